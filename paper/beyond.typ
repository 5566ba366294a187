// Built by `snakemake report`, together with report.typ.
#import "style.typ": *
#show: layout.with("When does a skew drift pay?")

The `nonrev` developers

These results go beyond Duncan, Lelièvre and Pavliotis @paper. Our replication of that paper is a separate
report, `paper/report.pdf`, and nothing here enters its verdicts.

#abstract[
  A skew drift lowers the asymptotic variance of Langevin averages, but needs a smaller step size. We ask when it
  pays at equal cost, against the best that one could do instead. On a long, smooth ridge it does beat the standard samplers. On the
  warped Gaussian, a constant skew matrix with a multistep integrator gains #contest("warped", "constant J") over MALA, where an underdamped
  chain gains #contest("warped", "underdamped"). But a change of variables that straightens the ridge gains
  #contest("warped", "straightened MALA"), with no bias. Across a barrier, and on the paper's solvated dimer, a constant matrix loses to MALA: its
  gain on the dimer is #contest("dimer", "constant J"). A flow that is designed from the Poisson equation does better on some targets, at a
  large cost in tuning. Using that equation as a control variate does better still, and gains #contest("dimer", "control variates") on the dimer. Adding the drift to
  such control variates seldom helps. So the drift is worth trying on a smooth ridge for which no good coordinates are known,
  and we would not use it on a molecule.
]

= Introduction

The diffusion
#math.equation(
  block: true, numbering: "(1)",
  $dif X = -(P + alpha J(X)) nabla U(X) dif t + alpha nabla dot J(X) dif t + sqrt(2 P) dif W$,
) <sde>
leaves $pi prop e^(-U)$ invariant for any positive definite preconditioner $P$, any strength $alpha$ and any smooth antisymmetric matrix $J(x)$, where
$(nabla dot J)_i = sum_j partial_j J_(i j)$. Hwang, Hwang-Ma and Sheu showed that the skew drift speeds up convergence @hwang-gaussian @hwang, and Lelièvre, Nier and
Pavliotis found the constant $J$ that does so best on a Gaussian @optimal-linear. Rey-Bellet and Spiliopoulos showed that it lowers the asymptotic variance
$sigma^2$ of time averages @large-deviations, and the paper that we replicate says by how much @paper.

Those results compare dynamics at equal time. A user pays for gradients or for seconds, and has other ways to lower a variance: momentum, preconditioning,
tempering and control variates. We therefore define the _gain_ of a method as MALA's mean squared error (MSE) over its own, at an equal number of gradient evaluations, with bias
included and both methods tuned. A gain below 1 is a loss. We reserve _variance reduction_ for a ratio of two $sigma^2$ at equal time.

@open-problems tries one answer to each of the paper's open problems, on its own examples, and @barriers turns to barriers. @flows designs the matrix $J(x)$, and
@poisson compares all drifts with control variates. The replication defines the paper's targets and schemes. Figures numbered 1 to 8 are its figures, and
$plus.minus$ is one standard error.

*Sources.* We read the text of @paper, the abstracts of @perturbative and @transport, and the description of the code for @geometry-informed. We could not
open the other references. We cite them for what @paper reports of them, or as the usual source of a method, so we make no claim of novelty.

#include "open_problems.typ"
#if "barriers" in facts { include "barriers.typ" } else [= Barriers <barriers>]
#if "design" in facts { include "design.typ" } else [= Designed flows <flows>
  = Control variates from the Poisson equation <poisson>]

#place.flush()
= Conclusion

The skew drift pays where the slow motion is a diffusion along smooth contours of $U$, and a step size that resolves the flow is not much smaller than
MALA's. A long ridge is such a case. Even there, good coordinates or good collective variables usually gain more, if one has them.

A constant $J$ does not pay across a barrier, where it changes only a prefactor, and a designed flow gains little there, or loses. Nor does the drift pay among stiff collisions, which force a tiny step size. A molecule in a solvent has both.
There the underdamped chain with control variates from a few collective variables is the better choice, and tempering is the remedy for a high barrier.

These conclusions rest on a dozen small targets, of which one is a molecule, and on one search for each setting. To test the drift on another target,
`nonrev.sweep` and `nonrev.design` run the same comparison.

#bibliography("references.bib", title: [References])
