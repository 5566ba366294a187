# Minutes on two cores, and precise enough to show each effect.
periodic:
  alphas: [0, 1, 2, 4, 6, 8, 10, 12]
  steps: 1_000_000
  burn_in: 10_000
  chains: 256
  check_steps: 1_000_000
  check_chains: 64
warped:
  alphas: [0, 1, 2, 4, 6, 8, 10]
  steps: 12_000_000
  burn_in: 500_000
  chains: 256
  check_steps: 12_000_000
  check_chains: 64
ou_linear: &gaussian
  alphas: [0, 1, 2, 3, 4, 6, 8, 10]
  steps: 500_000
  burn_in: 2_000
  chains: 256
  check_steps: 200_000
  check_chains: 128
ou_quadratic: *gaussian
dimer:
  steps: 10_000_000
  burn_in: 500_000
  chains: 32
  other_boxes: [8, 16]
  other_box_steps: 4_000_000
  reference_steps: 1_000_000
cost: &budget
  chains: 64
  fine_points: 6
  confirm_chains: 512
splitting: *budget
readings: *budget
beyond:
  steps: 10_000_000
  burn_in: 500_000
  chains: 48
  cost_chains: 32
  fine_points: 2
  confirm_chains: 192
  bias_steps: 2_000_000
  control_steps: 500_000
