#import "style.typ": *
#let found = facts.beyond

#place.flush()
= Beyond the paper: its open problems

#block(fill: luma(245), inset: 9pt, width: 100%)[
  *This section is no part of the replication*, and none of it enters the ledger. The paper ends on
  five open problems. We try one answer to each on its own examples. The methods are their cited
  authors'; the combinations and measurements are ours.
]

*An integrator for this dynamics.* With $g = nabla U$ and $h = Delta t$, the _multistep_ scheme is
$ x_(n+1) = x_n - h g_n - h alpha J (23 g_n - 16 g_(n-1) + 5 g_(n-2)) slash 12
  + sqrt(h slash 2) (xi_(n-1) + xi_n). $
Here the $xi_n$ are independent standard normal vectors. The skew part is the Adams–Bashforth rule of
third order, which reuses the last two gradients, and the averaged noise is that of Leimkuhler and Matthews
@averaged. A step costs one gradient. On a Gaussian it is a linear recursion, whose exact bias is of
second order in $h$ and vanishes at $alpha = 0$. A formal expansion gives second order on other targets
too; we have no proof. @all-schemes and @gains compare it with the other schemes at equal cost.
#for one in found.retreats [The search for "#one.name" ended at a step of #one.dt, but there #one.lost
  fresh chains blew up. Its gain comes from a smaller step, and so lies close to the limit of stability.]
On the periodic target (@bias), the multistep scheme's mean of $V$ is off by #found.energy.multistep per cent at the step
#found.energy.dt, and Euler's by #found.energy.euler per cent. The dimer's limit is
the stiffness of its collisions, which neither explicit scheme escapes.

#figure(
  ruled(columns: 5, ("scheme", "best step", "MSE", "bias", "gain over MALA"), found.gains),
  caption: [The minima of @all-schemes, measured on fresh noise. Those of Euler's scheme and of
    splitting are independent of the replication's. The last row is the fall in variance of @control,
    from runs of its own.],
) <gains>

#plot("beyond/schemes_at_equal_cost", ..lettered("B")) <all-schemes>
#plot("beyond/multistep_bias", ..lettered("B")) <bias>

*Nonreversible Metropolis–Hastings.* The _lifted_ chain of Ma, Fox, Chen and Wu @lifted carries a sign
$s$. It proposes Euler's step with $s alpha$, takes the way back with $-s alpha$, and flips $s$ on
rejection. The uniform number of its test is a _persistent_ one @persistent, which changes only slowly.
Rejections then come in clusters, so that a flip is soon
undone. The chain has no bias, and $sigma^2$ falls with $alpha$ (@lifting). At
$alpha = #found.lifting.alpha$ it is #found.lifting.lifted times the diffusion's, where the paper's test
gives #found.lifting.metropolis times.
#if found.lifting.longer != none [The run of @ridge, with #found.lifting.times times as many steps, gives
  #found.lifting.longer for that last ratio. The two runs are independent, and lie #found.lifting.apart
  standard errors apart.]
The lifted chain needs a small step to come so close to the diffusion, so at equal cost it gains little
(@gains).

#plot("beyond/lifted_chain", ..lettered("B")) <lifting>

*Hypoelliptic diffusions* are those whose noise acts on only some of the coordinates. The paper's
authors have since studied skew drifts for them @sequel-underdamped, and splitting schemes too @sequel-splitting. The _underdamped_
chain @horowitz gives the position a momentum. It renews that momentum in part, at a rate called the
friction, takes one leapfrog step of Newton's equations, and tests it with the same persistent uniform. It has no bias, needs no $J$, and costs
one gradient a step. @gains has its gain.

*Control variates* are functions with a known mean, which can be subtracted from an observable to cancel
its noise. For any vector field $v$, the function $nabla dot v - v dot nabla U$ has mean zero
@zero-variance @zero-variance-mcmc. For $v$ we take gradients of polynomials up to degree two or, on a torus,
two harmonics of each coordinate. We fit the observable's batch means to theirs by least squares, and
subtract the fit. Each part of a run is corrected by a fit to the other parts. The variance of MALA's average falls by a factor of #found.control.at("|x|²") on the
warped Gaussian, and of #found.control.f for $f$ and #found.control.V for $V$ on the periodic target
(@control). On the dimer the factor is #found.control.xi: fields of single coordinates know nothing of a bond's length.

#plot("beyond/control_variates", ..lettered("B")) <control>

*The best reversible diffusion.* A _preconditioner_ is a positive definite matrix $P$ that takes the place
of $I$ in the drift, and scales the noise to match. We minimise the exact $sigma^2$ of the warped Gaussian
over constant $P$ of trace 2, solving the Poisson equation in a basis of splines (@diffusion). At $alpha = 0$ the problem
is convex, and the best $P$ gains #found.diffusions.alone. The skew drift at
$alpha = #found.diffusions.alpha$ gains #found.diffusions.skew, and the two together
#found.diffusions.together. We allow no eigenvalue of $P$ below 0.05, since the Poisson equation need have
no solution at 0. #if found.diffusions.least_eigenvalue == "0.05" [That last $P$ lies on this floor, so the gain of the
two together depends on where we put it.] No constant $P$ can follow a ridge that bends. A diffusion that depends on
position might, and we did not try one.

#plot("beyond/best_diffusion", ..lettered("B")) <diffusion>
