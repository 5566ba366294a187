#import "style.typ": *
#let found = facts.design
#let marks = [
  An asterisk marks a target that had no part in tuning the method.
  A dagger marks any run that gave a warning, and a double dagger a target on which MALA's did. Stalls of MALA, for instance, may inflate all gains there.
]
#let winners(best, names) = for (name, words) in names {
  if name in best [#words has the largest gain on the #listed(best.at(name)). ]
}

= Designed flows <flows>

The paper finds that a well chosen drift helps much and an arbitrary one little, and it knows the best one only for a linear observable of a Gaussian.
The closest earlier work on a position-dependent $J$ is that of Zhang, Marzouk and Spiliopoulos @geometry-informed, who build it from the geometry of the target.
We optimise it numerically for a given observable.

== Method

In the plane, $J(x)$ in @sde is a scalar $j(x)$ times the plane rotation. In a spline basis the Poisson equation becomes a linear system $K c = b$, with
$sigma^2 = 2 b dot c$, and $K$ is linear in $j$ and in $P$. One solve of the adjoint system $K^top a = b$ therefore gives the derivative $dif sigma^2 = -2 a dot (dif K) c$ in all their coefficients.
We minimise $sigma^2$ over 49 coefficients of $j$ and over a constant $P$, at a fixed stiffness of the drift, since that limits the step size. In more dimensions the flow rotates one plane, and is
designed for the marginal density that a pilot run shows there. Any $j$ leaves $pi$ invariant, however poor that fit.

The designed flow and a constant $J$ use the multistep scheme. For these, the underdamped chain and MALA, we search for the step size and the strength or friction that give one chain of
#found.gradients gradients its least MSE, and measure that again on fresh noise. Each rival gets the better of a learned preconditioner and none, and the constant $J$ may also take a designed one.
So these gains are not those of @gains. The error bars do not cover the luck of the search: another seed can halve or double a gain, and between wells it can find far poorer settings.
The search rejects any setting whose draws depart from $pi$ by more than about a tenth in temperature. On the periodic target it also requires a usable mean of $V$, or a
flow could gain without limit by circling on one contour, where $f$ happens to average to $pi(f)$.

== Targets

*The targets in the plane are only illustrations.* The mesh that designs a flow there also gives $pi(f)$ by quadrature, so no chain is needed at all. The evidence that counts is in more dimensions.
Besides the paper's three targets, we take $|x|^2$ under the _normal_ $N(0, I)$ and eight asymmetric targets, since symmetry can cancel a bias. With $W(u) = 4 (u^2 - 1)^2 + 0.4 u$, these are:
- the _ring of wells_, $sum_k 0.75 (x_k^2 - 1)^2 + 0.05 x_k + 2.5 (x_k - x_(k-1))^2$ on 8 sites, with their mean as the observable;
- the _well on a chain_, $W(x_1) + 8 sum_(k > 1) (x_k - 0.3 x_(k-1))^2$ in 10 dimensions, with $x_1$;
- the _hook_, $(x_1 - 1)^2 slash 8 + 2 (x_2 - log(1 + e^(2 x_1)))^2$, with $x_2$;
- the _bent well_, $W(x_1) + 6 (x_2 - x_1^2 slash 2)^2$, with $x_1$;
- a _well with followers_, which are five log-gamma variables, with $x_1$, and a _bent ridge_ in five dimensions, with its height;
- the _sickle_, a tilted circular ridge, and _three holes_, two deep wells and a shallow one, both in the plane and with $x_1$.
We tuned the method on the warped Gaussian and the first four, and held the last four out. It cannot handle the dimer's many periodic coordinates, so only its rivals run there, in
our box of 12 and, as the _dense dimer_, in one of 5.2.

#figure(
  text(size: 8pt, ruled(
    columns: 10,
    ("target", $d$, "under-\ndamped", "constant J", "designed\nflow", "seconds:\nunderd.", "\nconstant", "\nflow", "repaid after:\ngradients", "\nseconds"),
    found.rows,
  )),
  caption: [Gains over MALA at equal gradients, and then at equal seconds. The last two columns say how much the underdamped chain must spend, on averages of this
    precision, before the flow and its design together are cheaper. #marks],
  placement: auto,
) <designs>

== Results

@designs and @design-gains give the gains, and @streamlines shows the flows. We first compare at equal gradients, and leave out any rival of MALA that gave a warning.
#winners(found.best, (
  ("designed flow", "The designed flow"), ("constant J", "A constant J"),
  ("underdamped", "The underdamped chain"), ("MALA", "MALA itself"),
))
Where the intervals overlap, such a lead may be luck.

A flow gains most on a long ridge: #contest("ridge", "designed flow") on the held-out bent ridge, against #contest("ridge", "underdamped") for the underdamped chain. Between wells it gains
far less, and on both held-out targets with wells it loses, with gains of #contest("followers", "designed flow") and #contest("holes", "designed flow"). A preconditioned MALA can take steps large
enough to jump a low barrier, whereas a flow must be integrated across it in small steps. The periodic target's wells are copies of each other, so its observable needs no crossing. On the normal no constant $J$ changes $sigma^2$, so that row shows the multistep scheme's own gain.

In seconds the order often changes. In the plane a step with a designed flow costs several times one with a constant $J$, which on the warped Gaussian more than undoes its lead. The design itself costs
hundreds of runs, so it pays only where many averages are needed.

#plot("beyond/design_gains", ..lettered("B")) <design-gains>
#plot("beyond/design_streamlines", ..lettered("B")) <streamlines>

= Control variates from the Poisson equation <poisson>

#if found.further != none [
A design solves a Poisson equation, and that solution has a more direct use. For any smooth $psi$, the function $L psi = Delta psi - nabla U dot nabla psi$ has mean zero, and $f + L psi$ is constant if
$psi$ solves the Poisson equation. Roussel and Stoltz subtract the solution for a simpler model @perturbative. We fit $psi$ to the run's own batch means, among Chebyshev polynomials of a few collective variables.
That takes no further gradient, and under the underdamped chain it adds no bias. A design also fits a parabola to its ridge, and a sampler can use those coordinates instead, as with a transport map @transport.
We therefore compare four further methods with the same MALA:
- _unaided:_ the call `nonrev.estimate` with its defaults, whose variables are the slow observable and the distance from the mean;
- _named:_ the underdamped chain of @designs, with variables that we name. In the plane they span both coordinates, and on the dimer they are four counts of solvent particles;
- _named, and drift:_ those variables under the best drift of @designs;
- _straightened:_ MALA, tuned afresh in the coordinates in which the design's parabola is a line.
The second and third take the best of their own step size, half of it and a quarter. A fit needs many batches, so in the first three methods 16 chains share the #found.gradients gradients. Their variance is that of the means of
up to 32 such runs, each with its own fit, but at least the smallest of their squared error bars. Bias is included as before.

#figure(
  ruled(columns: 6, ("target", $d$, "unaided", "named", "named, and drift", "straightened"), found.further.rows),
  caption: [Gains over MALA at equal gradients. The standard errors of the largest are in per cent. #marks],
  placement: auto,
) <corrected>

@corrected and @design-corrected give the results. We again compare at equal gradients, now among all methods.
#winners(found.further.best, (
  ("control variates", "The unaided estimate"), ("control variates, named", "The chain with named variables"),
  ("control variates, named, and drift", "The drift with named variables"), ("straightened MALA", "The straightened MALA"),
  ("designed flow", "The designed flow alone"), ("constant J", "A constant J alone"),
  ("underdamped", "The underdamped chain alone"), ("MALA", "MALA itself"),
))

*Does the drift add anything to the same control variates?* We count a difference of over two standard errors.
#let drift = found.further.drift
#if drift.helps.len() > 0 [It helps on the #listed(drift.helps). ] else [It helps on no target. ]
#if drift.harms.len() > 0 [It does harm on the #listed(drift.harms). ]
#if drift.unclear.len() > 0 [On the #listed(drift.unclear) we cannot tell. ]
The drift was designed for the plain average, so one designed for the corrected average might do better.

Four cautions apply. On a ridge, a fit that has missed an end is far off in rare runs. One such run can carry a whole error, so those gains may be far too high where none occurred, and a lead among them may be luck. On the normal the fit is exact, and the gain only reflects the smallest error bar that we allow. The straightened MALA can stall on the bent ridge, in rare
events that this run may not have met. And on cheap potentials the control variates cost several times a step, which takes back much of their gain in seconds. @contest-costs has those times, and the cost of all tuning.

#plot("beyond/design_control_variates", ..lettered("B")) <design-corrected>

#figure(
  text(size: 8pt, ruled(
    columns: 10,
    ("target", "", "MALA", "under-\ndamped", "constant\nJ", "designed\nflow", "unaided", "named", "named,\nand drift", "straight-\nened"),
    found.further.costs,
  )),
  caption: [What each method costs: the processor time of the steps that take #found.gradients gradients, and the seconds and gradients of its tuning.
    For control variates, that includes the fit and the checks, and with named variables also the tuning of the chain. The straightened MALA is not charged for its parabola.],
  placement: auto,
) <contest-costs>
]
