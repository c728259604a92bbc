"""The XML format of Optimization Services, as far as it describes quadratic programs."""
