#import "style.typ": *
#let found = facts.beyond

= The paper's open problems <open-problems>

The paper ends with five open problems. The methods below are their cited authors', and the combinations and measurements are ours.
In this section MALA has no preconditioner, as in the paper.

== An integrator for this dynamics

With $g = nabla U$, $h = Delta t$ and independent standard normal vectors $xi_n$, the _multistep_ scheme is
$ x_(n+1) = x_n - h g_n - h alpha J (23 g_n - 16 g_(n-1) + 5 g_(n-2)) slash 12
  + sqrt(h slash 2) (xi_(n-1) + xi_n). $
The skew part is the third-order Adams–Bashforth rule, and the averaged noise is that of Leimkuhler and Matthews @averaged. A step costs one gradient.
On a Gaussian it is a linear recursion, whose exact bias is of second order in $h$ and vanishes at $alpha = 0$. A formal expansion gives second order on other
targets too, but we have no proof. The paper's authors have since analysed splitting schemes @sequel-splitting.

@all-schemes and @gains compare it with the other schemes at equal cost. All get splitting's budget, which is six times Euler's in the replication.
Euler's bias then weighs more, so its gain is smaller here.
#for one in found.retreats [The search for "#one.name" ended at $Delta t$ = #one.dt, but #one.lost fresh chains blew up there. Its gain comes from a slightly
  smaller step size, and so lies close to the stability limit.]
On the periodic target at $Delta t$ = #found.energy.dt, the multistep scheme's mean of $V$ is off by #found.energy.multistep per cent, and Euler's by
#found.energy.euler per cent (@bias). On the dimer the stiff collisions limit both explicit schemes.

#figure(
  ruled(columns: 5, ("scheme", [best $Delta t$], "MSE", "bias", "gain over MALA"), found.gains),
  caption: [The minima of @all-schemes, measured on fresh noise. Those of Euler's scheme and of splitting are independent of the replication's.
    The last row comes from the separate runs of @control.],
  placement: auto,
) <gains>

#plot("beyond/schemes_at_equal_cost", ..lettered("B")) <all-schemes>
#plot("beyond/multistep_bias", ..lettered("B")) <bias>

== Nonreversible Metropolis–Hastings

The lifted chain of Ma, Fox, Chen and Wu @lifted carries a sign $s$. It proposes Euler's step with the strength $s alpha$, evaluates the reverse move with $-s alpha$,
and flips $s$ on rejection. We let the uniform variable of its acceptance step change only slowly @persistent. Rejections then come in clusters, so that a flip is soon
undone. The chain has no bias, and its $sigma^2$ falls with $alpha$ (@lifting). At $alpha = #found.lifting.alpha$ it is #found.lifting.lifted times the diffusion's, where the
ordinary Metropolis–Hastings step gives #found.lifting.metropolis times.
#if found.lifting.longer != none [The run of Figure 5, with #found.lifting.times times as many steps, gives #found.lifting.longer for that last ratio. The two runs are independent, and lie
  #found.lifting.apart standard errors apart.]
The lifted chain comes so close to the diffusion only at a small step size, so its gain at equal cost is modest (@gains).

#plot("beyond/lifted_chain", ..lettered("B")) <lifting>

== Underdamped dynamics

The paper's authors have since added skew drifts to the underdamped Langevin dynamics @sequel-underdamped. We take that dynamics without one, as a rival.
The _underdamped chain_ @horowitz partly refreshes a momentum, at a rate set by the friction, and takes one leapfrog step. It accepts or rejects that step
with the same slowly changing uniform variable. It has no bias, needs no $J$, and costs one gradient per step. @gains has its gain.

== Polynomial control variates

For any smooth vector field $v$, the function $nabla dot v - v dot nabla U$ has mean zero under $pi$ @zero-variance @zero-variance-mcmc. For $v$ we take the gradients of polynomials
up to degree two or, on a torus, two harmonics of each coordinate. We regress the observable's batch means on those of these functions, and correct each part of a run by a fit to the
other parts. MALA then gains #found.control.at("|x|²") on the warped Gaussian, and #found.control.f for $f$ and #found.control.V for $V$ on the periodic target
(@control). On the dimer this basis gains #found.control.xi, because no function of a single coordinate describes the bond length. @poisson uses a basis that does.

#plot("beyond/control_variates", ..lettered("B")) <control>

== The best reversible diffusion

We minimise the exact $sigma^2$ of the warped Gaussian over constant $P$ of trace 2, solving the Poisson equation in a spline basis (@diffusion). At $alpha = 0$ the problem
is convex, and the best $P$ reduces the variance by a factor of #found.diffusions.alone. The skew drift at $alpha = #found.diffusions.alpha$ gives #found.diffusions.skew, and the two together
#found.diffusions.together. We allow no eigenvalue of $P$ below 0.05, since the Poisson equation need have no solution at 0.
#if found.diffusions.least_eigenvalue == "0.05" [The last $P$ lies on this bound, so its result depends on our choice.]
No constant $P$ can follow a curved ridge. The change of variables in @poisson amounts to a $P$ that can.

#plot("beyond/best_diffusion", ..lettered("B")) <diffusion>
