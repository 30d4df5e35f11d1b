"""From a place's figures to a study of it."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hivnet.errors import InputError
from hivnet.files import write_text
from hivnet.importers.places.behaviour import assortativity_of, mixing, pooled_behaviour
from hivnet.importers.places.data import check_enough, read_figures, with_groups_that_have_cases
from hivnet.importers.places.defaults import (
    DIAGNOSES,
    LIVING,
    POPULATION,
    PREP_USERS,
    SHARE,
    SUPPRESSED,
    Defaults,
    read_defaults,
)
from hivnet.importers.places.figures import SurveillanceFigure, is_percentage, rows_of
from hivnet.importers.places.place import Place
from hivnet.importers.places.values import Values
from hivnet.importers.places.writing import CommentedValue, check_replaceable, study_text
from hivnet.reading.document import OneLine, parse_yaml
from hivnet.reading.notices import warn
from hivnet.reading.overlay import EVERYONE
from hivnet.study.checks.calibration import checked_calibration
from hivnet.study.extending import STUDY_FILE, shipped_studies
from hivnet.study.load import load_study, study_from
from hivnet.study.schema.design import FORMAT
from hivnet.study.study import ResolvedStudy

STATUS_QUO = "status_quo"
LONGEST = 80  # years


class Written(NamedTuple):
    path: Path
    fitted: list[SurveillanceFigure]
    held_out: list[SurveillanceFigure]
    cautions: list[str]


def _cautions(place: Place) -> Iterator[str]:
    """What a reader of the results should know of the figures."""
    if PREP_USERS in place.series:
        yield (
            "PrEP use is published by sex alone, so the figures for all men stand in for men who have sex "
            "with men. They miss some insurers."
        )
        if (last := max(map(max, place.series[PREP_USERS].values()))) < place.last_year:
            yield f"The figures for PrEP end in {last}, so the model knows of no rise in its use since then."
        if place.series[PREP_USERS].keys() == {EVERYONE} and len(place.races) > 1:
            yield "No figures give PrEP use by race, so eligible men of every race start it alike."
        elif EVERYONE not in (known := place.series[PREP_USERS]) and known.keys() < {*place.races}:
            yield (
                f"Figures give PrEP use only for {' and '.join(known)}, so in the model no other men use it."
            )
    else:
        yield (
            "No figures give PrEP use, so the model has none, and fitted transmission stands in for its "
            "effect."
        )
    if not place.has_population:
        yield (
            "No figures give the population, so it is guessed from the men with HIV. Trust counts, and not "
            "rates."
        )
    elif place.is_population_raised:
        yield "The stated population is too small for its men with HIV, so the model's is larger."
    has_total = any(EVERYONE in place.series.get(measure, ()) for measure in (DIAGNOSES, LIVING))
    if not has_total and place.defaults.other_races not in place.races:
        yield (
            f"No figure gives the cases of all men, so every man in the model is {' or '.join(place.races)}."
        )
    if LIVING not in place.series:
        yield (
            "No figures give the men living with diagnosed HIV, so their number is guessed from the "
            "diagnoses."
        )
    if SUPPRESSED not in place.series:
        yield "No figures give viral suppression, so its level is borrowed, and uncertain."
    if len(place.races) > 1 and not place.has_cases_by_race:
        yield "No figures give HIV by race, so the results by race cannot show a real disparity."
    elif len(place.stated_shares) < len(place.races) - 1:
        yield "No figures give the races' shares of men, so compare their counts, and not their rates."


def _by_group(figures: Sequence[SurveillanceFigure], measure: str) -> dict[str, dict[int, float]]:
    table: dict[str, dict[int, float]] = {}
    for figure in (figure for figure in figures if figure.measure == measure):
        value = figure.value or 0
        table.setdefault(figure.group, {})[figure.year] = int(value) if value == int(value) else value
    return table


def _observed(
    place: Place, fitted: list[SurveillanceFigure], held_out: list[SurveillanceFigure]
) -> Iterator[CommentedValue]:
    defaults = place.defaults
    for measure in defaults.measures:
        if not (its := [figure for figure in (*fitted, *held_out) if figure.measure == measure]):
            continue
        errors = {
            group: f"{100 * place.error(measure, group):.2g}%"
            for group in dict.fromkeys(f.group for f in its)
        }
        series: dict[str, Any] = {
            "source": "; ".join(dict.fromkeys(figure.source for figure in its)),
            "error": {group: error.replace("1e+02", "100") for group, error in errors.items()},
            "values": _by_group(fitted, measure),
            "held_out": _by_group(held_out, measure),
            "unscored": [year for year in defaults.disrupted if any(figure.year == year for figure in its)],
        }
        is_fitted = measure not in (POPULATION, SHARE)
        yield CommentedValue(
            "Observed"
            + (
                ". An error is the series' own scatter, or else a least value."
                if is_fitted
                else ", and already used above."
            ),
            {
                f"observed.{measure}": {key: v for key, v in series.items() if v}
                | ({} if is_fitted else {"fitted": False})
            },
        )


def _experiment(place: Place, until: int) -> dict[str, Any]:
    defaults = place.defaults
    status_quo: dict[str, Any] = {"label": "Status quo", "duration": until + 1}
    status_quo |= {"evaluate_from": place.last_year + 1} if place.last_year < until else {}
    return {
        "start_from": "posterior",
        "scales": {"default": {"replicates": defaults.replicates, "burnins": defaults.replicates}},
        "burnins": {"replace": {"run_in": {"label": "Run-in", "duration": str(defaults.run_in)}}},
        "scenarios": {"replace": {STATUS_QUO: status_quo}},
        "report": {"replace": {"goal": defaults.goal}},
        "outcomes": {
            name: measure.model_dump(exclude={"error"}, exclude_none=True)
            | {"decimals": int(is_percentage(name))}
            for name, measure in defaults.measures.items()
        },
    }


def _behaviour(
    base: ResolvedStudy, survey: Path | None, defaults: Defaults
) -> tuple[ResolvedStudy, float, list[CommentedValue]]:
    """The study whose networks are used, its assortativity by race, and what the file must say of them."""
    if survey is None:
        return base, defaults.assortativity, []
    study = load_study(survey)
    if study.model.ages != base.model.ages or list(study.model.network.layers) != list(
        base.model.network.layers
    ):
        raise InputError(
            f"--survey {survey}: needs the age groups and layers of {base.name}. Make it with hivnet survey, "
            "and no --extends."
        )
    found = assortativity_of(study.model)
    assortativity = defaults.assortativity if found is None else found
    comment = "Observed: in your survey, pooled over its races."
    return study, assortativity, [CommentedValue(comment, pooled_behaviour(study, assortativity))]


def _last_year(
    until: int | None, figures: list[SurveillanceFigure], start: int, last_fitted: int, usual: int
) -> int:
    year = max(usual, *(figure.year for figure in figures)) if until is None else until
    if not last_fitted <= year <= start + LONGEST:
        raise InputError(
            f"--until {year}: must be from the last year that is fitted, {last_fitted}, to "
            f"{start + LONGEST}. To fit fewer years, add --fit-until."
        )
    return year


def make_place(
    data: Sequence[Path],
    out: Path,
    fit_until: int | None = None,
    until: int | None = None,
    survey: Path | None = None,
    geography: str | None = None,
) -> Written:
    check_replaceable(path := out / STUDY_FILE)
    defaults, files = read_defaults(), ", ".join(map(str, data))
    figures = read_figures(data, geography, defaults)
    fitted = [figure for figure in figures if fit_until is None or figure.year <= fit_until]
    check_enough(fitted, files, fit_until)
    fitted = with_groups_that_have_cases(fitted, defaults)
    place, base = Place(fitted, defaults), load_study(defaults.extends)
    start = min(place.first_year, defaults.goal["since"])
    until = _last_year(until, figures, start, place.last_year, defaults.until)
    later = [figure for figure in figures if (fit_until or until) < figure.year <= until]
    held_out = [figure for figure in later if figure.group in (EVERYONE, *place.races)]
    if unscored := [figure for figure in later if figure not in held_out]:
        warn(f"{rows_of(unscored)}: these groups have no figure up to {fit_until}, so they are not scored.")

    networks, assortativity, entries = _behaviour(base, survey, defaults)
    values, cautions = Values(place, base.model, start, until, assortativity), list(_cautions(place))
    if unfitted := " and ".join(dict.fromkeys(f.measure for f in held_out if f.measure not in place.series)):
        cautions.insert(0, f"Every figure for {unfitted} is after {fit_until}, so the fit has none.")
    name = next(
        (f.geography for f in figures if f.geography), data[0].resolve().stem.replace("_", " ").title()
    )
    head = {
        "format": FORMAT,
        "extends": defaults.extends,
        "title": f"HIV among men who have sex with men: {name}",
    }
    head |= {"summary": " ".join(cautions), "sources": "hivnet place"}
    mark = (
        "Observed: in your survey,"
        if survey and assortativity_of(networks.model) is not None
        else "Borrowed:"
    )
    fitted_values = values.entries()
    priors = {key: OneLine(prior) for key, prior in values.priors.items()}
    text = study_text(
        [
            CommentedValue("", head),
            CommentedValue(
                "Observed: the first year of the figures, or else the goal's.", {"time.start": start}
            ),
            CommentedValue("", {"time.record_every": "1 year"}),
            *_observed(place, fitted, held_out),
            *fitted_values,
            *entries,
            CommentedValue(
                f"{mark} men seek {assortativity:.0%} of their partners within their own race, and the rest "
                "among all men. Every race has as many partners.",
                mixing(
                    networks.model,
                    {race: round(share, 4) for race, share in place.shares.items()},
                    assortativity,
                ),
            ),
            CommentedValue("", _experiment(place, until)),
            CommentedValue(
                "", {"calibration": {"run": STATUS_QUO, **defaults.calibration, "priors": priors}}
            ),
        ]
    )
    own = parse_yaml(text, str(path))
    del own["extends"]
    try:
        checked_calibration(study_from(base.document, own, str(path), str(path)))
    except InputError as error:
        raise InputError(
            f"{files}: these figures give a study that cannot run, so none was written.\n{error}"
        ) from None
    if (shipped := shipped_studies().get(out.name)) and shipped.resolve() != path.resolve():
        warn(f"--out {out}: a shipped study has that name too, and would share its results. Choose another.")
    write_text(path, text)
    return Written(path, fitted, held_out, cautions)
