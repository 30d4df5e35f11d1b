"""From a survey to a study: a round trip, clustering, dirty rows and privacy."""

import numpy as np
import pandas as pd
import pytest
from commands import hivnet
from scipy import stats
from support import ROOT, STANDARD_ERRORS, assert_share, pairs_in

from hivnet.errors import InputError
from hivnet.execute.single import schedules, simulate
from hivnet.importers.survey import inference
from hivnet.importers.survey.study import run_survey
from hivnet.importers.survey.synthetic import write_survey
from hivnet.network.fit import fit_layer
from hivnet.network.people import Trait
from hivnet.study.load import load_study

pytestmark = pytest.mark.xdist_group("survey")

EXAMPLE = [ROOT / f"config/survey/synthetic_{name}.csv" for name in ("respondents", "partners")]


def estimates_in(folder):
    table = pd.read_csv(folder / "estimates.csv").set_index(["layer", "statistic", "group"])
    assert list(table) == ["value", "low", "high"] and table.index.is_unique
    return table


def truth_of(state, history, model):
    """Counted on the whole simulated population, with none of the survey's code."""
    men, truth = state.men, {}
    here = men.present == 1
    degree = {name: state.people.traits[Trait.DEGREES + k] for k, name in enumerate(("main", "casual"))}
    contacts = (
        np.array([sum(tie.layer == "one_time" for tie in history[man].values()) for man in men.id]) / 52
    )
    groups = {"all": here} | {race: here & (men.race == k) for k, race in enumerate(model.races)}
    ages = model.population.age_groups
    groups |= {label: here & (men.age_group == k) for k, label in enumerate(ages)}
    for label, chosen in groups.items():
        truth |= {(name, "mean_degree", label): values[chosen].mean() for name, values in degree.items()}
        truth["one_time", "rate_per_week", label] = contacts[chosen].mean()
    for k, fifth in enumerate(np.array_split(np.sort(contacts[here]), 5)):
        truth["one_time", "rate_per_week", f"risk_group_{k + 1}"] = fifth.mean()
    truth |= {
        ("all", "role_share", role): np.mean(men.role[here] == k)
        for k, role in enumerate(model.traits["role"])
    }
    for layer, other in zip(state.layers, ("casual", "main"), strict=False):
        name, (first, second) = layer.rules.name, pairs_in(layer)
        weeks = state.step - layer.partnerships.since[layer.partnerships.listed()]
        truth[name, "concurrent", "all"] = np.mean(degree[name][here] > 1)
        truth |= {
            (name, "mean_degree", f"{other}_degree_{d}"): degree[name][here & (degree[other] == d)].mean()
            for d in range(3)
        }
        truth[name, "same_race", "all"] = np.mean(men.race[first] == men.race[second])
        same, truth[name, "duration_weeks", "all"] = (
            men.age_group[first] == men.age_group[second],
            1 / (1 - 0.5 ** (1 / np.median(weeks))),
        )
        for k, label in enumerate(ages):
            within = same & (men.age_group[first] == k)
            truth[name, "same_age_group", label] = 2 * within.sum() / degree[name][groups[label]].sum()
            truth[name, "duration_weeks", label] = 1 / (1 - 0.5 ** (1 / np.median(weeks[within])))
    for kind in ("acts", "condoms"):
        terms = getattr(model.behaviour, kind)["lasting"].coefficients
        known = {
            "layer.casual": terms.layer["casual"],
            "tie_weeks": terms.tie_weeks,
            "both_diagnosed": terms.both_diagnosed,
        }
        truth |= {("lasting", f"{kind}_coefficient", term): value for term, value in known.items()}
    return pd.Series(truth)


@pytest.mark.integration
def test_a_round_trip(tmp_path, model):
    truth = truth_of(*write_survey("san_francisco", "primary-prep_25", tmp_path, 5000), model)
    run_survey(*(tmp_path / path.name for path in EXAMPLE), tmp_path / "out", None, None, "new_city")
    found = estimates_in(tmp_path / "out").loc[truth.index]
    held = (found.low <= truth) & (truth <= found.high)
    assert held.sum() >= stats.binom.ppf(stats.norm.sf(STANDARD_ERRORS), len(held), 0.95)
    assert np.all((found.value - truth).abs() <= STANDARD_ERRORS * (found.high - found.low) / 3.92 + 1e-12)
    small = {"network.estimation": "published", "population.size": 2000}
    assert (
        simulate(schedules(load_study(tmp_path / "out/study.yaml", small), "prep", 1), 100)[-1, 0, 0] > 1900
    )


def test_intervals_allow_for_clustering_weights_and_the_city():
    generator, held = np.random.default_rng(1), []
    for _ in range(300):
        respondent = np.repeat(np.arange(200), 4)
        elsewhere, weight, habit = (
            generator.random(200) < 0.7,
            generator.uniform(0.3, 3, 200),
            generator.gamma(4, 1 / 4, 200),
        )
        rows = pd.DataFrame(
            {"respondent": respondent, "elsewhere": 1.0 * elsewhere[respondent], "weight": weight[respondent]}
        )
        acts = pd.Series(generator.poisson(5 * habit[respondent] * 2.0**rows.elsewhere))
        mean = inference.means_by(rows, acts, pd.Series("a", rows.index), ["a"], inference.COUNT)["a"]
        middle = inference.median(rows, pd.Series(50 * generator.lognormal(size=200)[respondent]))
        held.append([mean.low < 5 < mean.high, middle.low < 50 < middle.high])
    for of_estimate in np.transpose(held):
        assert_share(of_estimate.sum(), 300, 0.95)


@pytest.fixture
def tables():
    return [pd.read_csv(path, dtype=str, keep_default_na=False) for path in EXAMPLE]


def run(folder, tables, codebook=None, city=None, **options):
    folder.mkdir(exist_ok=True)
    for name, table in zip(("egos", "partners"), tables, strict=True):
        table.to_csv(folder / f"{name}.csv", index=False, **options)
    (folder / "map.yaml").write_text(codebook or "races: null")
    return run_survey(
        folder / "egos.csv", folder / "partners.csv", folder / "out", folder / "map.yaml", city, "new_city"
    )


def test_a_surveys_own_names_codes_and_format_give_the_same_estimates(tmp_path, tables):
    run(tmp_path / "plain", tables)
    egos, partners = tables
    egos = egos.replace(
        {"race": {"black": "1", "hispanic": "2", "white": "3"}, "prep": {"yes": "Oui", "no": "Non"}}
    )
    partners = partners.assign(
        acts_per_week=partners.acts_per_week.str.replace(".", ","),
        type=partners.type.str.replace("_", "-").str.upper(),
    )
    codebook = (
        "respondents: "
        "{columns: {id: Resp ID}, codes: {race: {1: black, 2: hispanic, 3: white}, "
        "prep: {oui: yes, non: false}}}"
    )
    run(
        tmp_path / "own",
        [egos.rename(columns={"id": "RESP_ID"}), partners],
        codebook,
        sep=";",
        encoding="utf-16",
    )
    assert estimates_in(tmp_path / "own/out").equals(estimates_in(tmp_path / "plain/out"))


def test_weights_count_like_copies_and_a_city_borrows_only_contrasts(tmp_path, tables):
    egos, partners = tables
    degree = egos.id.map(partners.query("type == 'main' and ongoing == 'yes'").ego_id.value_counts()).fillna(
        0
    )
    egos = egos.assign(
        weight=1 + 2 * (egos.age.astype(int) < 30), city=np.where(egos.index % 4 == 0, "Here", "There")
    )
    run(tmp_path, [egos, partners], city="here")
    found, local = estimates_in(tmp_path / "out").value, egos.city == "Here"
    assert found["main", "mean_degree", "all"] == pytest.approx(
        np.average(degree[local], weights=egos.weight[local])
    )
    with pytest.raises(InputError, match="Did you mean 'here'"):
        run(tmp_path, [egos, partners], city="hre")


def test_every_bad_row_is_reported_by_number_and_no_answer_is_shown(tmp_path, tables):
    egos, partners = tables
    egos.loc[0, "age"], egos.loc[1, "race"], egos.loc[2, "role"], egos.loc[3, "prep"] = (
        "731",
        "SECRET1",
        "",
        "Don't know",
    )
    egos.loc[5, "id"], egos.loc[6, "role"] = egos.id[4], "SECRET2"
    egos = egos[egos.age.astype(int).between(15, 54) | (egos.index < 7)].reset_index(drop=True)
    egos.loc[1:6, "age"] = "30"
    partners = partners[partners.ego_id.isin(egos.id)].reset_index(drop=True)
    partners.loc[[10, 11], "ego_id"] = "SECRET3"
    for name, table in zip(("egos", "partners"), (egos, partners), strict=True):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    done = hivnet("survey", "egos.csv", "partners.csv", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    problems = (
        pd.read_csv(tmp_path / "out/problems.csv", dtype=str).set_index(["table", "column", "problem"]).rows
    )
    expected = {
        ("respondents", "age", "impossible age"): "2",
        ("respondents", "race", "unknown code"): "3",
        ("respondents", "role", "missing"): "4",
        ("respondents", "prep", "don't know"): "5",
        ("respondents", "id", "repeated id, with other answers"): "6 to 7",
        ("respondents", "role", "unknown code"): "8",
        ("partners", "ego_id", "partner with no respondent"): "12 to 13",
    }
    assert {key: problems[key] for key in expected} == expected
    assert ("respondents", "age_group", "empty group: main mean_degree for age_group 55-64") in problems.index
    shown = done.stdout + done.stderr + "".join(path.read_text() for path in (tmp_path / "out").iterdir())
    assert "secret" not in shown.lower() and "impossible age" in done.stdout


def test_two_sides_that_disagree_are_averaged_and_the_result_fits(tmp_path, tables):
    """Every Hispanic man names White main partners, and no White man names a Hispanic one."""
    egos, partners = tables
    own, main = partners.ego_id.map(egos.set_index("id").race), partners.type == "main"
    partners.loc[main, "race"] = own.replace("hispanic", "white")
    moves = run(tmp_path, tables).moves
    (hispanic,) = [m for m in moves if m[:3] == ("main", "mean_degree", "hispanic") and "reports" in m.rule]
    assert hispanic.after == pytest.approx(hispanic.before / 2, rel=1e-3)
    model = load_study(tmp_path / "out/study.yaml").model
    assert model.network.partnerships["main"].degree_by["race"]["hispanic"] == pytest.approx(
        hispanic.after, rel=1e-3
    )
    assert np.isfinite(fit_layer(model, "main")).all()


@pytest.mark.parametrize("respondents", [40, 150])
def test_a_small_survey_with_no_casual_partners_still_gives_a_study(tmp_path, tables, respondents):
    egos, partners = tables[0][:respondents], tables[1]
    moves = run(tmp_path, [egos, partners[partners.ego_id.isin(egos.id) & (partners.type != "casual")]]).moves
    assert any(move.layer == "casual" and "kept" in move.rule for move in moves)
    assert load_study(tmp_path / "out/study.yaml").model.network.partnerships["casual"].mean_degree == 0.882


def test_a_small_group_is_named_without_its_rows(tmp_path, tables):
    egos, partners = tables
    egos["role"] = ["receptive"] * 2 + ["versatile"] * (len(egos) - 2)
    (small,) = [p for p in run(tmp_path, [egos, partners]).problems if "role receptive" in p.problem]
    assert (small.number, small.rows) == (1, "")


def test_an_empty_column_costs_only_its_own_term(tmp_path, tables):
    egos, partners = tables
    for name, prep in (("blank", ""), ("none", "no")):
        run(tmp_path / name, [egos.assign(prep=prep), partners])
    assert len({(tmp_path / name / "out/estimates.csv").read_text() for name in ("blank", "none")}) == 1


def test_a_young_sample_is_not_extrapolated_to_old_men(tmp_path, tables):
    egos, partners = (table[table.age.astype(float).between(18, 29)] for table in tables)
    partners = partners[partners.ego_id.isin(egos.id)]
    partners = partners.assign(condom=(partners.age.astype(float) - 17) / 13)
    assert any("beyond the ages reported" in p.problem for p in run(tmp_path, [egos, partners]).problems)
    terms = load_study(tmp_path / "out/study.yaml").model.behaviour.condoms["lasting"].coefficients
    assert terms.combined_age == terms.combined_age_squared == 0


def test_what_cannot_be_used_is_refused(tmp_path, tables):
    egos, partners = tables
    with pytest.raises(InputError, match=r"egos.csv, row 1: has no column role.*--map"):
        run(tmp_path, [egos.drop(columns="role"), partners])
    with pytest.raises(InputError, match="many of its rows have no respondent"):
        run(tmp_path, [egos.assign(id="x" + egos.id), partners])
    with pytest.raises(InputError, match=r"map.yaml, line 1: partners.columns.typ.*Did you mean 'type'"):
        run(tmp_path, tables, "partners: {columns: {typ: kind}}")
    with pytest.raises(InputError, match="leading zeros"):
        run(tmp_path, [egos.assign(id=egos.id.where(egos.index > 20, "0" + egos.id)), partners])
    with pytest.raises(InputError, match=r"codes.hiv: is needed"):
        run(tmp_path, [egos.assign(hiv=np.resize(["1", "2"], len(egos))), partners])
    with pytest.raises(InputError, match=r"'causal' is not an answer.*Did you mean 'casual'"):
        run(tmp_path, tables, "partners: {codes: {type: {2: causal}}}")
    with pytest.raises(InputError, match="many partners have the race 'latino'"):
        run(tmp_path, [egos, partners.replace("hispanic", "Latino")])
    (tmp_path / "out").mkdir()
    (tmp_path / "out/study.yaml").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        run(tmp_path, tables)


def test_answers_that_could_move_an_estimate_by_more_than_its_error_are_not_dropped(tmp_path, tables):
    egos, partners = tables
    many = egos.partners_past_year.astype(int) >= 20
    top_coded = egos.assign(partners_past_year=egos.partners_past_year.mask(many, "20+"))
    with pytest.raises(InputError, match=rf"partners_past_year: {many.sum()} of 800 .*respondents.codes"):
        run(tmp_path, [top_coded, partners])
    numbered = partners.replace({"type": {"main": "1", "casual": "2", "one_time": "3"}})
    with pytest.raises(InputError, match=r"type: 3,034 of 3,034 .*partners.codes.type"):
        run(tmp_path, [egos, numbered])
    with pytest.raises(InputError, match=r"type: .* partners have none"):
        run(tmp_path, [egos, partners.assign(type=partners.type.mask(partners.index % 3 == 0, ""))])
    assert not (tmp_path / "out").exists()
    codes = "partners: {codes: {type: {1: main, 2: casual, 3: one_time}}}"
    mean = egos.partners_past_year[many].astype(int).mean()
    run(tmp_path / "plain", tables)
    run(
        tmp_path,
        [top_coded, numbered],
        f"{codes}\nrespondents: {{codes: {{partners_past_year: {{20+: {mean}}}}}}}",
    )
    plain, mapped = (
        estimates_in(folder / "out").value["one_time", "rate_per_week", "all"]
        for folder in (tmp_path / "plain", tmp_path)
    )
    assert mapped == pytest.approx(plain)
