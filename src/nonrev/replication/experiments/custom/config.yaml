# What is null is chosen by a pilot run.
file: null
folder: null
alphas: [0, 1, 2, 5, 10]
J: null
scheme: null
dt: null
steps: null
burn_in: null
chains: null
schemes: null
cost_alpha: null
dts: null
gradients: null
