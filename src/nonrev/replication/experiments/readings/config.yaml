# What holds at every scale. config.py explains each key.
alphas: [15]
unnormalised_alphas: [25]
dts: [0.02, 0.035, 0.05, 0.1]
gradients: 6_000_000
b: 0.05
linear: [0, 1, 1]
J:
  - [0, 0.4082482904638631, 0.4082482904638631] # 1/sqrt(6)
  - [-0.4082482904638631, 0, 0.4082482904638631]
  - [-0.4082482904638631, -0.4082482904638631, 0]
stability_dt: 0.1
stability_alphas: [10, 15, 20, 25, 35, 50]
euler_dt: 0.03125
euler_alphas: [0, 1, 2, 5, 10, 25]

scales:
  smoke:
    gradients: 120_000
    chains: 32
    fine_points: 2
    confirm_chains: 64
  default:
    chains: 64
    fine_points: 6
    confirm_chains: 512
  paper:
    chains: 256
    fine_points: 8
    confirm_chains: 2048
