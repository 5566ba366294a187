# The run whose store is in store.zip: every experiment, at the least sizes.
scale: smoke
name: tiny
periodic: {alphas: [0, 10], steps: 300, burn_in: 20, chains: 2, check_divisors: []}
warped: {alphas: [0, 10], steps: 300, burn_in: 20, chains: 2, check_divisors: []}
ou_linear: {alphas: [2], steps: 300, burn_in: 20, chains: 2, check_divisors: [2]}
ou_quadratic: {alphas: [2], steps: 300, burn_in: 20, chains: 2, check_divisors: []}
dimer: {alphas: [10], steps: 300, burn_in: 20, chains: 2, other_boxes: [], reference_steps: 100}
cost: {alphas: [5], dts: [0.01, 1], gradients: 300, chains: 2, fine_points: 0, confirm_chains: 3}
splitting: {alphas: [5], dts: [0.01], gradients: 600, chains: 2, fine_points: 0, confirm_chains: 3}
readings: {dts: [0.02], gradients: 600, chains: 2, fine_points: 0, confirm_chains: 3, stability_alphas: [25], euler_alphas: [5]}
beyond: {alphas: [10], steps: 300, burn_in: 20, chains: 2, dts: [0.01], gradients: 600, cost_chains: 2, fine_points: 0, confirm_chains: 3, periodic_dts: [5.0e-5], bias_steps: 100, control_steps: 640}
custom: {file: double_well.py, alphas: [0, 2], steps: 300, chains: 2, schemes: [underdamped], dts: [0.1], gradients: 300}
