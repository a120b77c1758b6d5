"""The manager's steps of a year: from the data that have arrived to the advice in force."""

from harvest_rules import view
from harvest_rules.assessments import production
from harvest_rules.batch import RETURNS_F, RETURNS_RATE
from mse.loop import buffers
from mse.loop.rows import Loop, copy, copy_fish, forecast_stock, in_year, note, noted, survey_of
from mse.loop.timing import advises_quota, decides, sets_quota
from mse_base.jit import inline
from mse_base.lanes import Lanes, Mask, fma, maximum, minimum, where
from mse_base.vector_math import decay, rate_of
from operating_models.dynamics.layout import ABUNDANCE, CATCH, ORDER, SSB


@inline
def assess(loop: Loop, year: int) -> None:
    """Bring the estimates of stock size and reference points up to date."""
    setup, seen, known = loop.setup, in_year(loop.seen, year), loop.known
    if loop.known_by_year.stride:  # a manager with perfect knowledge of changing conditions
        copy(in_year(loop.known_by_year, year), known, view.FMSY, loop.known_rows)
    if setup.forecasts:
        _forecast(loop, year)
    elif setup.refits:
        _refit(loop, year)
    elif setup.assessed:
        loop.steps.assessment(seen, known, loop.memory, loop.assessment_settings, setup.past_years + year, year)
        note(loop, buffers.ASSESSED, year, seen[view.SSB])
    if setup.detail:
        note(loop, buffers.ESTIMATE, year, seen[view.SSB])
        fmsy = known[view.FMSY]
        if setup.refits and not setup.f_is_rate:  # so that it can be set against the truth
            fmsy = rate_of(minimum(fmsy, 0.999))
        note(loop, buffers.ESTIMATED_FMSY, year, fmsy)
        note(loop, buffers.ESTIMATED_SSBMSY, year, known[view.SSBMSY])


@inline
def _forecast(loop: Loop, year: int) -> None:
    """The shortcut: take the last survey to the year of advice, with known catches and then the advice in force."""
    setup, stock, noise, shared = loop.setup, forecast_stock(loop), loop.expected_noise, loop.expected_shared
    latest, advised = year - setup.data_lag, year + loop.limits.management_lag
    surveyed = latest - latest % setup.survey_interval if latest >= 0 else max(latest, -setup.past_years)
    copy_fish(loop, survey_of(loop, latest), stock, 1.0)
    for then in range(surveyed, advised + 1):
        if then == year:
            note(loop, buffers.ASSESSED, year, stock[SSB])
        if then < advised:
            past = then < year
            stock[ORDER] = in_year(loop.seen, then + 1)[view.CATCH] if past else noted(loop, buffers.ADVICE, then)
            loop.steps.harvest(stock, noise, shared, then, past or sets_quota(loop, then), setup.max_f)
            loop.steps.census(stock, noise, shared, then + 1)
    seen = in_year(loop.seen, year)
    seen[view.SSB], seen[view.ABUNDANCE] = stock[SSB], stock[ABUNDANCE]


@inline
def _refit(loop: Loop, year: int) -> None:
    """Fit the production model at a decision, and take its biomass to the year of advice.

    Between decisions, and after a fit that fails, the last fit stands. Until there is one, the survey does.
    """
    seen, memory, settings = in_year(loop.seen, year), loop.memory, loop.assessment_settings
    if year == 0:
        production.forget(memory)
    memory[production.BIOMASS] = production.a_year_on(memory[production.BIOMASS], seen[view.CATCH], memory, settings)
    memory[production.FAILED] = -1.0
    if decides(loop.limits, year):
        loop.steps.assessment(seen, loop.known, memory, settings, loop.setup.past_years + year, year)
    fitted, biomass = memory[production.K] > 0.0, memory[production.BIOMASS]
    note(loop, buffers.FAILED, year, memory[production.FAILED])
    note(loop, buffers.ASSESSED, year, where(fitted, biomass, seen[view.SSB]))
    # Advice stands for every year up to the one that the next decision is for.
    for then in range(year, year + loop.limits.management_lag):
        catch = noted(loop, buffers.ADVICE, then)
        if not sets_quota(loop, then):
            catch = biomass * (catch if loop.setup.f_is_rate else decay(catch)[1])
        biomass = production.a_year_on(biomass, catch, memory, settings)
    seen[view.SSB] = where(fitted, biomass, seen[view.SSB])
    seen[view.ABUNDANCE] = where(fitted, biomass, seen[view.ABUNDANCE])


@inline
def advise(loop: Loop, year: int) -> None:
    """Ask the harvest rule, which is handed the manager's estimates and nothing else."""
    setup = loop.setup
    seen, depth = in_year(loop.seen, year), setup.past_years + year
    loop.steps.rule(seen, loop.known, loop.parameters, depth, setup.first_year + year)


@inline
def is_possible(loop: Loop) -> Mask:
    """Whether the rule gave a finite number of at least 0, and a rate of at most 1."""
    decision = loop.known[view.ADVICE]
    possible = fma(decision, 0.0, decision) >= 0.0  # 0 x infinity is NaN
    return possible & (decision <= 1.0) if loop.limits.returns == RETURNS_RATE else possible


@inline
def to_quota(loop: Loop, year: int) -> Lanes:
    """What the rule gave, as a catch. Under effort control an F stays, and a rate becomes one."""
    decision, abundance, limits = loop.known[view.ADVICE], in_year(loop.seen, year)[view.ABUNDANCE], loop.limits
    if limits.returns == RETURNS_RATE or (limits.returns == RETURNS_F and loop.setup.refits):
        if loop.setup.quota_control:
            return decision * abundance
        return decision if loop.setup.f_is_rate else rate_of(minimum(decision, 1.0))
    if limits.cuts_catch:
        return abundance * _share_taken(loop, year, decision) * loop.known[view.CATCH_SHARE]
    if limits.returns == RETURNS_F and loop.setup.quota_control:
        return abundance * _share_taken(loop, year, decision)
    return decision


@inline
def _share_taken(loop: Loop, year: int, f: Lanes) -> Lanes:
    """The share of exploitable abundance that the manager expects an F to land."""
    setup, known = loop.setup, loop.known
    if setup.refits or (setup.f_is_rate and not setup.by_catch_equation):
        return f
    if not setup.by_catch_equation:  # under catch and release, part of F lands nothing
        return decay(maximum(f - known[view.RELEASE_F], 0.0) * known[view.LANDED_PER_F])[1]
    # A survey's error is the same at every age, so this year's shows the true shares by age.
    stock = surveyed = forecast_stock(loop) if setup.forecasts else loop.stock
    if loop.holds_surveys and not setup.forecasts:
        surveyed = survey_of(loop, year - setup.data_lag)
    stock[ORDER] = f
    loop.steps.exploitation(stock, surveyed, loop.expected_shared, setup.max_f)
    return stock[CATCH]


@inline
def constrain(loop: Loop, year: int, advice: Lanes) -> Lanes:
    """First the limits on change, then the floor and ceiling."""
    limits, last, ssb = loop.limits, loop.known[view.LAST_ADVICE], in_year(loop.seen, year)[view.SSB]
    if not limits.constrained:
        return advice
    if limits.suspend_below and view.on_escapement(loop.known):
        ssb = ssb - advice if advises_quota(loop) else ssb * decay(advice)[0]
    # No share of nothing is ever something, so a closed fishery reopens freely.
    limited = (last > 0.0) & (ssb >= limits.suspend_below * loop.known[limits.suspend_of])
    advice = where(limited, minimum(maximum(advice, last * limits.least), last * limits.most), advice)
    return minimum(maximum(advice, limits.floor), limits.ceiling)


@inline
def announce(loop: Loop, year: int, advice: Lanes) -> None:
    """The advice applies `management_lag` years on, and holds for `interval` years."""
    loop.known[view.LAST_ADVICE] = advice
    applies = year + loop.limits.management_lag
    for held in range(applies, applies + min(loop.limits.interval, loop.years - year)):
        note(loop, buffers.ADVICE, held, advice)
