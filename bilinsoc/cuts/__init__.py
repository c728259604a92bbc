"""Cut families: mathematics that turns a form and a point into valid inequalities."""
