"""The conditions on which the rules of calculus rest."""

from dataclasses import dataclass, field

import sympy as sp

from symdode.proofs.claims import inequality
from symdode.proofs.facts import Facts
from symdode.proofs.notation import nonzero
from symdode.proofs.poles import in_gammas
from symdode.proofs.powers import NoRule


@dataclass
class Needs:
    """What the steps so far have needed.

    ``conditions`` exclude only values at which a step has no meaning. ``adopted`` are those of them
    that lie within the ``customary`` range of a named function, and so become part of the claim.
    ``cited`` are for the step's sentence, even if they were known already.
    ``edges`` are the expressions at whose whole values a rule changes; they are tried first.
    """

    customary: list[sp.Basic]
    conditions: list[sp.Basic] = field(default_factory=list)
    adopted: list[sp.Basic] = field(default_factory=list)
    cited: list[sp.Basic] = field(default_factory=list)
    edges: list[sp.Expr] = field(default_factory=list)

    @property
    def state(self) -> tuple[int, int]:
        return len(self.conditions), len(self.adopted)

    def restore(self, state: tuple[int, int]) -> None:
        """Forget what a rule needed that did not apply after all."""
        del self.conditions[state[0] :], self.adopted[state[1] :], self.cited[:]

    def known(self, facts: Facts) -> Facts:
        return facts.given(*self.conditions)

    def require(self, condition: sp.Basic, facts: Facts) -> None:
        known = self.known(facts)
        if not known.given(condition).possible or condition.has(*(k for k, _, _ in facts.ranges)):
            raise NoRule
        self.cited.append(condition)
        if not known.show(condition):
            self.conditions.append(condition)

    def integrable(self, c: sp.Expr, p: sp.Expr, facts: Facts) -> sp.Expr:
        """Require p > −1 of the term c y^p, and return the factor that its result needs.

        Where c is zero the term is integrable whatever p is, but in the result that zero can cancel
        against the pole of Γ(p + 1). So no condition may then be imposed; the factor is [c ≠ 0].
        """
        known = self.known(facts)
        margins = known.at_worst(p + 1)
        if known.positive(p + 1):
            self.cited += [inequality(z) for z in margins or () if not z.is_positive]
            return sp.S.One
        if in_gammas(c, known) == 0:
            return sp.S.Zero
        if margins is None or not all(z.is_real for z in margins):
            raise NoRule
        margins = [z for z in margins if not known.positive(z)]
        self.edges += margins
        usual = facts.given(*self.customary)
        adopted = usual.possible and all(map(usual.positive, margins))
        tied = [f for f in sp.Mul.make_args(c) if f.free_symbols & p.free_symbols]
        self.edges += [f for f in tied if f.is_polynomial() and not (adopted or known.nonzero(f))]
        if not adopted and (zeros := [f for f in tied if _may_vanish_often(f, known)]):
            if p.has(*(k for k, _, _ in facts.ranges)):
                raise NoRule
            return nonzero(sp.Mul(*zeros))
        for condition in map(inequality, margins):
            self.require(condition, facts)
            self.adopted += [condition] * adopted
        return sp.S.One


def _may_vanish_often(factor: sp.Expr, facts: Facts) -> bool:
    """The few zeros of a polynomial do not count: the cross-examination visits each."""
    base, exponent = factor.as_base_exp()
    if isinstance(base, sp.gamma | sp.factorial):
        return bool(exponent.is_negative) and not facts.positive(
            base.args[0] + int(isinstance(base, sp.factorial))
        )
    return not (exponent.is_negative or base.is_rational_function() or facts.nonzero(base))
