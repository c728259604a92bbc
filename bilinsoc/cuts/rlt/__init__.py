"""The reformulation-linearisation technique (RLT) of Sherali and Adams: constraints times factors.

module         constraint              times               enters the relaxation
inequalities   a linear row            a bound factor      as cuts, on the form's own products
equations      a linear equation       a variable          as rows, with new products
cones          a linear matrix cone    a bound factor      as cuts, with new products
"""
