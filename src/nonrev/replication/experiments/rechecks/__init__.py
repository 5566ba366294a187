"""Short runs that settle three doubts about Figures 3 and 7 (Sections 5.1 and 6).

- Is α = 5 or α = 10 better for Euler's scheme on the warped Gaussian, each at its best step size?
- Does the splitting scheme blow up there because it starts at the origin, off the ridge?
- From which α on does Euler's scheme blow up on the periodic target, under the scaled drift?
"""

from nonrev.replication.catalogue import Curves

CURVES = (Curves("runs/rechecks", x="alpha", y="mse", panels=("question",)),)
