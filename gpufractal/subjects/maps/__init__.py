"""Maps of the line and the plane: attractors and bifurcation diagrams."""
