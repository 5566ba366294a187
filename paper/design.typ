#import "style.typ": *
#let found = facts.design
#let listed(names) = names.join(", the ", last: " and the ")

= Beyond the paper: designing the flow

This section is no part of the ledger. The paper finds that a well chosen drift gains much and an arbitrary
one little, and it knows the best one only for a linear observable of a Gaussian. We compute one.

*The method.* In the plane, every flow that keeps $pi$ comes from a $J(x)$ that is the plane rotation times a
number $j(x)$. In a basis of splines the Poisson equation is a linear system $K c = b$, with
$sigma^2 = 2 b dot c$, and $K$ is linear in $j$ and in the preconditioner $P$. One solve of the _adjoint_ system
$K^top a = b$ therefore gives the derivative $dif sigma^2 = -2 a dot (dif K) c$ in all their coefficients. We
minimise $sigma^2$ over 49 coefficients of $j$ and over a constant $P$, and hold the stiffness of the drift
fixed, since that limits the step. In more dimensions the flow turns one plane, and is designed for the
density that a pilot run shows there. Any $j$ keeps $pi$, however poor that fit.

*The contest.* The designed flow and a constant $J$ use the multistep scheme. For these, the underdamped chain
and MALA, we search the step and the strength or friction that give one chain of #found.gradients gradients
its least mean squared error, with the bias counted. The results are measured on fresh noise. Their errors do not cover the luck of the search, and another seed can find half as much again, or between wells a far poorer flow. Each rival gets
the better of a learned preconditioner and none, and the constant $J$ may also take a designed one. So these
are stronger rivals than the paper's MALA. The flows run at an $alpha$ and a $P$ of their own, so their gains
are not those of @gains.

*The targets.* Beside the paper's three, we take $|x|^2$ under the _normal_ $N(0, I)$, and eight lopsided targets,
since symmetry can cancel a bias. With $W(u) = 4 (u^2 - 1)^2 + 0.4 u$, their potentials and observables are:
- the _hook_, $(x_1 - 1)^2 slash 8 + 2 (x_2 - log(1 + e^(2 x_1)))^2$, with $x_2$;
- the _bent well_, $W(x_1) + 6 (x_2 - x_1^2 slash 2)^2$, with $x_1$;
- the _ring of wells_, $sum_k 0.75 (x_k^2 - 1)^2 + 0.05 x_k + 2.5 (x_k - x_(k-1))^2$ on 8 sites, with their mean;
- the _well on a chain_, $W(x_1) + 8 sum_(k > 1) (x_k - 0.3 x_(k-1))^2$ in 10 dimensions, with $x_1$;
- the _sickle_, a tilted circular ridge, and _three holes_, two deep wells and a shallow one, in the plane, with $x_1$;
- a _well with followers_, which are five log-gamma variables, with $x_1$, and a _bent ridge_ in five dimensions, with its height.
We chose the method's settings with the warped Gaussian and the first four in view, and not the last four. It does not reach the dimer,
whose coordinates are periodic, so only the rivals run there, in our box of 12 and, as the _dense dimer_, in one of 5.2.

#figure(
  ruled(
    columns: 8,
    ("target", "under-\ndamped", "constant J", "designed flow", "in seconds:\nflow", "under-\ndamped",
      "repaid after:\ngradients", "seconds"),
    found.rows,
  ),
  caption: [Gains over MALA at equal gradients, with their standard errors, and then at equal seconds. The last two
    columns say how much the underdamped chain must spend in all, on averages of this precision, before the
    flow and its design together are cheaper.
    #if found.has_warnings [A dagger marks a run that was warned of.]
    #if found.has_doubtful_mala [A double dagger marks a target on which MALA's own run was warned of, which puts all its gains in doubt.]],
  placement: auto,
) <designs>

*The result* is in @designs and @design-gains, and @streamlines shows the flows.
We call best whatever has the largest measured gain at equal gradients. Where the intervals in @design-gains overlap,
that lead may be luck, and at equal seconds the order often differs.
#for (name, words) in (
  ("designed flow", "the designed flow"), ("constant J", "a constant J"),
  ("underdamped", "the underdamped chain"), ("MALA", "MALA itself"),
) { if name in found.advised [On the #listed(found.advised.at(name).map(emph)), the best is #words. ] }
A flow gains most on a long ridge. Between wells it gains far less, and often
loses. That is because a preconditioned MALA can take
steps so long that they jump a low barrier, which a flow has to be followed over. On the normal, no constant $J$
changes $sigma^2$, and that row's gain is the multistep scheme's own. On the periodic target we require that the mean of $V$
stays usable too. Without that rule a flow gains without limit, by circling on one contour, where $f$ happens to average to $pi(f)$.
For a like reason, the search avoids any setting whose draws depart from $pi$ by more than about a tenth in temperature. A step with a designed flow in the plane costs several
times one with a constant $J$, which on such cheap targets can undo its lead. The design itself costs hundreds of
runs, so it pays only where many averages are needed.

#plot("beyond/design_gains", ..lettered("B")) <design-gains>
#plot("beyond/design_streamlines", ..lettered("B")) <streamlines>

#if found.further != none [
== Subtracting the Poisson solution

For any smooth $psi$, the function $cal(L) psi = Delta psi - nabla U dot nabla psi$ has mean zero, and $f + cal(L) psi$ is constant if
$psi$ solves the Poisson equation. We fit $psi$ to the run's own batch means, among Chebyshev polynomials of a few collective variables.
That takes no further gradient, and under the underdamped chain it adds no bias. Four further contenders meet the same MALA:
- _unaided:_ the call `estimate` as it stands, whose variables are the slow observable and the distance from the mean;
- _named:_ the underdamped chain of @designs, with variables that we name. In the plane they span both coordinates, and on the dimer they are four counts of solvent;
- _named, and drift:_ those variables under the best drift of @designs;
- _straightened:_ MALA, tuned afresh in the coordinates in which the design's parabola is a line.
The second and third take the best of their own step size, a half and a quarter of it. A fit needs many batches, so in the first three 16 chains share the #found.gradients gradients. Their variance is the mean squared standard error of
several such runs, each with its own fit. A bias is counted as for the other contenders.

#figure(
  ruled(columns: 5, ("target", "unaided", "named", "named, and drift", "straightened"), found.further.rows),
  caption: [Gains over MALA at equal gradients, with their standard errors. A dagger marks a run that gave a warning. The double daggers of @designs apply here too.],
  placement: auto,
) <corrected>

*Does the drift add anything to the control variates?* @corrected and @design-corrected give the answer. We count a difference of over two standard errors.
#let drift = found.further.drift
#if drift.helps.len() > 0 [The drift helps on the #listed(drift.helps.map(emph)). ] else [The drift helps on no target. ]
#if drift.harms.len() > 0 [It does harm on the #listed(drift.harms.map(emph)). ]
#if drift.unclear.len() > 0 [On the #listed(drift.unclear.map(emph)) we cannot tell. ]
On the normal the fit is exact, and the gain only shows the least error bar that we allow. The drift was designed for the plain average, so one designed for the corrected average might do better. On cheap potentials the
control variates cost several times a step, which takes back much of their gain in seconds. @contest-costs has those times, and the cost of all tuning.

#plot("beyond/design_control_variates", ..lettered("B")) <design-corrected>

#figure(
  text(size: 8pt, ruled(
    columns: 10,
    ("target", "", "MALA", "under-\ndamped", "constant\nJ", "designed\nflow", "unaided", "named", "named,\nand drift", "straight-\nened"),
    found.further.costs,
  )),
  caption: [What each contender costs: the processor time of the steps that take #found.gradients gradients, and the seconds and gradients of its tuning.
    For control variates, that includes the fit and the checks, and with named variables also the tuning of the chain. The straightened MALA is not charged for its parabola.],
  placement: auto,
) <contest-costs>
]
