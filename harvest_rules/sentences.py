"""Each rule in a sentence or two, with a stock's real numbers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

from harvest_rules import constant, empirical, ramps, run_size
from harvest_rules.own.rule import Own
from harvest_rules.rule import Rule, Share


def figure(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def percent(share: float) -> str:
    """A round share was given, and is kept whole."""
    return f"{figure(100 * share, 6 if abs(share - round(share, 4)) < 1e-12 else 2)}%"


def listing(items: Iterable[str], most: int = 6) -> str:
    items = list(items)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


@dataclass(frozen=True)
class Stock:
    """What a sentence needs to know."""

    units: str
    points: Mapping[str, float]
    share_at: Callable[[Any], Any]
    """The share of the fishable stock that an F takes."""
    size: str = "spawning stock"
    """What control points are compared with."""
    salmon: bool = False
    by_quota: bool = True
    names: Mapping[str, str] = field(default_factory=dict)
    """Of the reference points that do not stay as they are in `points`."""
    moving: str = ""
    """Why they do not."""

    @property
    def fished(self) -> str:
        return "run" if self.salmon else "stock"

    def value(self, share: Share) -> float:
        return share.value * (1 if share.of == "one" else self.points[share.of])

    def number(self, share: Share) -> str:
        """As it was given; but an estimate has no more than three digits, and only two if it is small."""
        value = self.value(share)
        return figure(value, 6 if share.of == "one" else 2 + (value >= 100))

    def amount(self, share: Share | float) -> str:
        return f"{self.number(share if isinstance(share, Share) else Share(share))} {self.units}"

    def take(self, f: Share) -> str:
        return f"Take {percent(self.share_at(self.value(f)))} of the {self.fished}"


def in_words(rule: Rule, stock: Stock) -> str:
    return " ".join([f"{_advice(rule, stock)}.", *_constraints(rule, stock), *_moving(rule, stock)])


def _moving(rule: Rule, stock: Stock) -> list[str]:
    used = {x for x in rule.parameters() if x.value and x.of in stock.names}
    shares = sorted(used, key=lambda x: (list(stock.names).index(x.of), -x.value))
    said = [f"{percent(x.value)} of " * (x.value != 1) + stock.names[x.of] for x in shares]
    return [f"The figures stand for {listing(said)}, {stock.moving}."] * bool(said)


@singledispatch
def _advice(rule: Rule, stock: Stock) -> str:
    raise NotImplementedError(type(rule))


def _nothing(rule: Rule) -> str:
    return "Do not fish" if not rule.floor and rule.max_decrease is None else "Fish as little as the limits allow"


@_advice.register
def _(rule: constant.ConstantF, stock: Stock) -> str:
    return f"{stock.take(rule.target())} every year" if rule.target().value else _nothing(rule)


@_advice.register
def _(rule: constant.ConstantCatch, stock: Stock) -> str:
    catch = rule.parameters()[0]
    return f"Catch {stock.amount(catch)} every year" if catch.value else _nothing(rule)


@_advice.register
def _(rule: constant.Linear, stock: Stock) -> str:
    if not rule.threshold:
        return f"Take {percent(rule.slope)} of the {stock.fished} every year"
    return f"Leave {stock.amount(rule.threshold)} of the {stock.fished}, and take {percent(rule.slope)} of the rest"


def _ramp(stock: Stock, target: Share, limit: Share, trigger: Share) -> str:
    if not trigger.value:
        return f"{stock.take(target)} every year"
    falling = "and none below" if limit == trigger else f"falling to none at {stock.number(limit)}"
    return f"{stock.take(target)} while the {stock.size} is above {stock.amount(trigger)}, {falling}"


@_advice.register
def _(rule: ramps.HockeyStick | ramps.Tier3, stock: Stock) -> str:
    return _ramp(stock, *rule.parameters()[:3])


@_advice.register
def _(rule: ramps.Ices, stock: Stock) -> str:
    target, trigger, blim = rule.target(), rule.point(rule.btrigger), stock.number(rule.point(rule.blim))
    if not rule.blim or rule.below_blim == "continue":
        return _ramp(stock, target, Share(0), trigger)
    end = f"and none below {blim}" if rule.below_blim == "zero" else f"with no further cut below {blim}"
    return f"{stock.take(target)} while the {stock.size} is above {stock.amount(trigger)}, less in step with it, {end}"


@_advice.register
def _(rule: run_size.EscapementGoal, stock: Stock) -> str:
    goal, upper, *_ = rule.parameters()
    left = stock.amount(goal)
    if rule.upper_goal is not None:
        left = f"{percent(rule.escapement_share)} of the {stock.fished}, within {stock.number(goal)} to "
        left += f"{stock.amount(upper)},"
    cap = "" if rule.harvest_cap is None else f", up to {stock.amount(rule.harvest_cap)}"
    bounds = [f"at least {percent(rule.min_rate)}"] * (rule.min_rate > 0)
    bounds += [f"at most {percent(rule.max_rate)}"] * (rule.max_rate < 1)
    but = f", but {' and '.join(bounds)} of the {stock.fished}" * bool(bounds)
    return f"Leave {left} to spawn and take the rest{cap}{but}"


@_advice.register
def _(rule: run_size.Tiered, stock: Stock) -> str:
    if not rule.up_to:
        return f"Take {percent(rule.rates[0])} of the {stock.fished} every year"
    bands = [f"{percent(rule.rates[0])} of a {stock.fished} of up to {stock.amount(rule.up_to[0])}"]
    bands += [f"{percent(x)} up to {figure(top, 6)}" for x, top in zip(rule.rates[1:], rule.up_to[1:], strict=False)]
    return f"Take {', '.join(bands)}, and {percent(rule.rates[-1])} above that"


@_advice.register
def _(rule: empirical.IndexSlope, stock: Stock) -> str:
    down = rule.gain if rule.gain_down is None else rule.gain_down
    return (
        f"Follow the index's trend over {rule.years} years: raise the last catch by {percent(0.1 * rule.gain)} if it "
        f"climbs 10% a year, and cut it by {percent(0.1 * down)} if it falls as fast"
    )


@_advice.register
def _(rule: empirical.IndexTarget, stock: Stock) -> str:
    target = stock.amount(rule.target) if rule.relative_to == "absolute" else f"{percent(rule.target)} of its past mean"
    return (
        f"Steer the index to {target}: move the last catch by {percent(0.1 * rule.gain)} for each 10% that its "
        f"{rule.years}-year mean is above or below that"
    )


@_advice.register
def _(rule: empirical.TwoOverThree, stock: Stock) -> str:
    then = f", and take {percent(rule.multiplier)} of that" * (rule.multiplier != 1)
    return f"Change the last catch as the last two years' index has changed from the three before{then}"


@_advice.register
def _(rule: Own, stock: Stock) -> str:
    return f"Follow the Python function {rule.function().name}"


def _constraints(rule: Rule, stock: Stock) -> list[str]:
    said, is_catch = [], stock.by_quota or rule.returns == "catch"
    advice, level = ("catch", stock.amount) if is_catch else ("F", figure)
    changes = {"rise": rule.max_increase, "fall": rule.max_decrease}
    if limits := " and ".join(f"{way} by at most {percent(x)}" for way, x in changes.items() if x is not None):
        lifted = rule.suspension()
        unless = f", unless the {stock.size} is below {stock.amount(lifted)}" if lifted.value else ""
        said.append(f"The {advice} may {limits}{unless}.")
    ends = {"below": rule.floor or None, "above": rule.ceiling}
    if bounds := " or ".join(f"{side} {level(x)}" for side, x in ends.items() if x is not None):
        said.append(f"The {advice} is never {bounds}.")
    if rule.interval > 1 and not isinstance(rule, constant.ConstantCatch):
        said.append(f"Advice holds for {rule.interval} years.")
    return said
