"""Small studies made from a seed. Events are frequent, so that a short run shows every rule at work."""

import random
from pathlib import Path

STEPS = ("1 week", "1 week", "7 days", "2 weeks", "10 days", "3 days")
RACES = ({"a": 1}, {"a": 0.4, "b": 0.6}, {"a": 0.3, "b": 0.3, "c": 0.4})
SCALED = ("testing.chance", "prep.stop", "treatment.stop", "treatment.restart", "population.mortality")
FORMULAS = (
    "100 * on_art / infected",
    "1000 * new_diagnoses / person_years(uninfected)",
    "person_years(on_prep)",
    "aids - acute",
    "reference(prep_starts) - prep_starts",
    "median(reference(diagnosed)) / diagnosed",
    "(infected / population)[a]",
    "per_averted(art_starts, reference(new_infections) - new_infections)",
    "years_to_fall(uninfected, 0.01)",
    "is_finite(years_to_equilibrium(infected))",
)
WINDOWS = (
    {},
    {"at": "end"},
    {"at": "23 weeks"},
    {"last": "5 months"},
    {"from": "45 days", "length": "20 weeks"},
)


def _network(pick, races):
    main = {"mean_degree": 0.45, "max_degree": 2, "concurrent": 0.03, "duration": "80 weeks"}
    main |= {"same": {"race": 0.7}} if len(races) > 1 else {}
    casual = {"mean_degree": 0.8, "max_degree": 3, "duration": "30 weeks"}
    casual["degree_by"] = {"age_group": {"18-29": 0.8, "30-49": 0.8}}
    contacts = {
        "one_time": {"rate": "0.2 /week", "rate_by": {"risk_group": {"1": "0.1 /week", "2": "0.3 /week"}}}
    }
    return {"estimation": "published", "departures": "0.001 /week"} | pick(
        [
            {"partnerships": {"main": main, "casual": casual}, "contacts": contacts},
            {"partnerships": {"main": main}, "contacts": contacts},
            {"partnerships": {"casual": casual}},
        ]
    )


def model(rng):
    """Every section of the model."""
    pick, between, races = rng.choice, lambda a, b: round(rng.uniform(a, b), 4), rng.choice(RACES)

    def by_race(low, high, unit=""):
        values = {race: f"{between(low, high)} {unit}".strip() for race in races}
        return pick([values, values["a"]])

    network = _network(pick, races)
    lasting, layers = list(network["partnerships"]), [*network["partnerships"], *network.get("contacts", ())]
    indications = {"window": pick(["26 weeks", "90 days", "6 weeks"]), "two_partners": True}
    indications |= pick(
        [
            {},
            {
                "untested_partner": {
                    "last_test_over": "180 days",
                    "judged_on": pick(["own_partner", "random_partner"]),
                }
            },
        ]
    )
    indications |= pick(
        [{}, {"condomless_in": layers[-1:]}, {"disclosed_partner_in": layers[:1]}, {"sti_treatment": True}]
    )
    site = {"rectum": between(0.1, 0.3), "urethra": between(0.1, 0.3)}
    infection = dict.fromkeys(("initial", "transmission", "symptomatic"), site)
    infection |= {
        "duration": "30 weeks",
        "treated_duration": "3 weeks",
        "treat_symptomatic": 0.7,
        "treat_asymptomatic": 0.2,
    }
    return {
        "time": {"step": pick(STEPS)} | pick([{}, {"year": "52 weeks"}]),
        "population": {
            "size": 300,
            "races": races,
            "entry_age": 18,
            "exit_age": 50,
            "age_groups": ["18-29", "30-49"],
            "count_by_age": pick([False, False, True]),
            "arrivals": pick(["0.002 /week", "0.1 /year", "0.008 /month", "0 /week"]),
            "mortality": {"18-34": by_race(0.01, 0.03, "/year"), "35-49": by_race(0.02, 0.06, "/year")},
            "roles": {"insertive": 0.2, "receptive": 0.25, "versatile": 0.55},
            "risk_groups": 2,
            "circumcised": pick([0, 0.5, 0.7]),
        },
        "network": network,
        "behaviour": {
            "act_scale": between(0.7, 1.5),
            "acts": {
                "any": {"layers": lasting, "baseline": "1.5 /week", "coefficients": {"both_diagnosed": 0.3}}
            },
            "condoms": {
                "any": {
                    "layers": layers,
                    "baseline": pick([0, 0.3, 0.5]),
                    "coefficients": {"on_prep": -0.5, "disclosed": pick([0, 1])},
                }
            },
            "both_positions": pick([0, 0.3]),
            "disclosure": pick([{}, {layers[0]: by_race(0.4, 0.8)}]),
        },
        "hiv": {
            "initial": {"prevalence": by_race(0.15, 0.35)}
            | pick([{"history": "expected"}, {"infected_for": ["2 weeks", "60 weeks"], "diagnosed": 0.5}]),
            "acute_rise": "45 days",
            "acute_fall": "6 weeks",
            "peak_load": 6.5,
            "set_point_load": 4.5,
            "aids_after": "1 year",
            "aids_rise": "6 months",
            "aids_load": 6,
            "aids_death": "0.01 /week",
        },
        "testing": {"window": "21 days", "never": by_race(0, 0.1)}
        | pick([{"chance": by_race(0.01, 0.04, "/week")}, {"chance": by_race(0.4, 0.8, "/year")}]),
        "treatment": {
            "start": by_race(0.05, 0.15, "/week"),
            "stop": pick([by_race(0.02, 0.08, "/month"), "0.01 /week", "0 /week"]),
            "restart": by_race(0.002, 0.006, "/day"),
            "partial_share": pick([0, 0.3, 0.4]),
            "full": {"load": 1.5, "aids_off_art": "18 months"},
            "partial": {"load": 3.5, "aids_off_art": "1 year", "aids_on_art": "2 years"},
            "load_fall": "0.25 /week",
            "load_rebound": "1 /month",
            "suppressed_load": 2.3,
        },
        "transmission": {
            "receptive": 0.03,
            "insertive": 0.015,
            "per_log_load": 2,
            "acute": pick([1, 4]),
            "condom": 0.3,
            "circumcised": 0.4,
            "scale": by_race(0.7, 1.4),
        },
        "prep": {
            "start_probability": by_race(0.4, 0.9),
            "stop": pick([by_race(0.005, 0.03, "/week"), by_race(0.2, 0.7, "/year")]),
            "test_every": "13 weeks",
            "reassess_every": "6 months",
            "adherence": {"low": 0.3, "high": 0.7},
            "risk": {"low": 0.7, "high": 0.05},
            "indications": indications,
        },
    } | pick([{}, {"sti": {"hiv_risk_rectum": 2, "infections": {"gonorrhoea": infection}}}])


def _scenarios(rng):
    pick = rng.choice

    def setting():
        factor = {"times": pick([0, 0.5, 2, "1/3"])} | pick([{}, {"at_most": 1}])
        return pick([{pick(SCALED): factor}, {"behaviour.act_scale": 0.6}, {"prep.test_every": "6 months"}])

    def change():
        return {"at": f"{rng.randrange(10, 330)} days", "set": setting()}

    timing = {"duration": pick(["1 year", "14 months", "400 days"])}
    timing |= pick([{}, {}, {"evaluate_from": "5 weeks"}, {"evaluate_to": "11 months"}])
    return {
        "none": timing | {"set": {"prep.start_probability": 0}},
        "usual": {"reference": "none", "set": {"prep.start_probability": 0.6}, "changes": [change()]}
        | pick([{}, {"label": "The same"}]),
        "more": {"based_on": "usual", "changes": [change(), change()]}
        | pick([{}, {"reference": "none"}])
        | pick([{}, {"label": "The same"}, {"set": setting()}]),
    }


def programmes(rng):
    """Up to three, of every kind. They suit any of these studies."""
    pick = rng.choice

    def programme():
        trigger = pick(
            [
                {},
                {"chance": pick(["0.02 /week", "0.6 /year"])},
                {"men": "1000 /year"},
                {"when": pick(["arrival", "negative_test", "art_stop", "eligibility", "prep_start"])},
                {"when": "diagnosis", "probability": 0.8, "partners": {"within": "20 weeks", "found": 0.5}},
            ]
        )
        who = pick(
            ["race == a and age < 30", "eligible or partners > 1", "not on_prep", "years_since_test > 0.5"]
        )
        offer = pick([["hiv_test", "prep"], {"art": 0.5, "hiv_test": 0.7}, {"prep": "0.05 /week"}])
        leave = pick(["never", ["prep_stop", "15 weeks"], "diagnosed"])
        members = {"leave": leave} | pick([{}, {}, {"places": 200}])
        values = pick([{}, {pick(SCALED): {"times": 0.5}}, {"prep.adherence": {"low": 0, "high": 1}}])
        members = pick([members, {}]) if not trigger else members
        return trigger | {"who": who, "offer": offer} | members | ({"set": values} if values else {})

    return {name: programme() for name in ["first", "second", "third"][: rng.randint(1, 3)]}


def step_days(document):
    amount, unit = document["time"]["step"].split()
    return int(amount) * (7 if unit.startswith("week") else 1)


def _programmes_for_a_time(rng, days):
    begins = rng.randrange(0, 210 // days)
    change = {"at": f"{begins * days} days", "set": {"programmes": programmes(rng)}}
    return change | rng.choice([{}, {"until": f"{(begins + rng.randrange(2, 280 // days)) * days} days"}])


def _with_programmes(scenarios, rng, days):
    served = {"based_on": "usual", "changes": [_programmes_for_a_time(rng, days)]}
    return scenarios | rng.choice([{}, {"served": served}])


def _report(rng, outcomes):
    pick, measure = rng.choice, rng.choice(outcomes)
    table = {
        "title": "A table",
        "measures": dict.fromkeys(outcomes[-2:], "One heading"),
        "groups": pick([["all"], ["races"]]),
    }
    table["rows"], table["columns"] = pick(
        [(["scenario"], ["measure"]), (["group"], ["measure"]), (["measure"], ["group"])]
    )
    figure = {"title": "A figure", "measure": measure, "groups": pick([["all"], ["races"]])} | pick(
        [
            {"kind": "series", "smooth": pick(["1 week", "3 months"]), "quartiles": True},
            {"kind": "series", "scenarios": ["*", "start"], "panels": "group"},
            {"kind": "boxes", "colour": "group"},
            {"kind": "points"},
            {"kind": "densities"},
            {"kind": "bars", "bars": {"Panel": {measure: "A bar"}}},
        ]
    )
    return {"tables": {"mine": table}, "figures": pick([{}, {"mine": figure}])}


def study(seed):
    """A whole study, as its file would give it."""
    rng = random.Random(seed)
    pick, document = rng.choice, model(rng)
    document["time"] |= pick([{}, {}, {"record_every": pick(["4 weeks", "1 year", "73 days"])}])
    if rng.random() < 0.2:
        document["factors"] = {
            "groups": {"care": ["testing.chance", "population.mortality"]},
            "race_specific": [],
        }
    outcomes = {
        f"own_{k}": {"label": f"Outcome {k}", "formula": pick(FORMULAS)} | pick(WINDOWS) for k in range(3)
    }
    standard = rng.random() < 0.85
    burnin = {
        "duration": pick(["1 year", "80 weeks", "2.5 years"]),
        "selection": pick(["nearest", "typical"]),
    }
    burnin |= pick([{}, {"set": {pick(SCALED): {"times": 1.5}}}])
    burnin |= pick([{}, {"choose_by": {"prevalence_pct": {"all": 30}}}]) if standard else {}
    return document | {
        "name": "generated",
        "scales": {"default": {"replicates": pick([1, 2, 3]), "burnins": pick([1, 2, 5])}},
        "burnins": pick([{"start": burnin}, {"start": burnin}, {}]),
        "start_from": pick(["best", "best", "every"]),
        "scenarios": _with_programmes(
            _scenarios(rng), random.Random(f"programmes {seed}"), step_days(document)
        ),
        "population.represents": 3000,
        "outcomes": outcomes if standard else {"replace": outcomes},
        "report": _report(
            rng, ["pia_pct", "prevalence_pct", "incidence_per_100py"] * standard + list(outcomes)
        ),
    }


def with_a_search(document, seed):
    """With a value to solve for, or a posterior to start from. Either may span values or factors."""
    rng = random.Random(seed)
    key = rng.choice(["testing.chance", "treatment.start"])
    span = rng.choice([{"factor": [0.02, 3]}, {"between": ["0.001 /week", "0.1 /week"]}])
    outcomes = document["outcomes"].get("replace", document["outcomes"])
    if rng.random() < 0.6:
        # Either span goes from about a test in 20 years to over 1.5 a year, so the target is within reach.
        outcomes["moved"] = {"label": "Moved", "formula": "hiv_tests / person_years(population - diagnosed)"}
        document["scenarios"]["usual"]["solve"] = {
            "outcome": "moved",
            "target": 1,
            "key": "testing.chance",
            "at": "2 weeks",
        } | span
        return document
    outcomes["moved"] = {"label": "Moved", "formula": "100 * on_art / infected", "at": "end"}
    prior = span | {"distribution": rng.choice(["uniform", "log_uniform"])}
    document["calibration"] = {
        "run": "usual",
        "priors": {key: prior},
        "budget": 20,
        "generation": 18,
        "particles": 9,
        "checks": 2,
    }
    document["calibration"]["targets"] = {"moved": {"values": {"all": 50}, "tolerance": 30, "at": "41 weeks"}}
    return document | {"start_from": "posterior"}


FEATURES = ("programmes", "schedules", "calendar", "represents", "economics", "ranges", "levers", "process")


def features(seed):
    rng = random.Random(f"features {seed}")
    chosen = {feature for feature in FEATURES if rng.random() < 0.65}
    return (
        chosen
        | ({"calendar"} if "schedules" in chosen else set())
        | ({"represents"} if "programmes" in chosen else set())
    )


def combined(seed, always=None):
    """A study with some of the features, whose scenario `more` is based on `usual`."""
    rng, has = random.Random(f"combined {seed}"), {*features(seed), always}
    pick, document = rng.choice, model(random.Random(seed % 12))  # Few networks need to be fitted.
    document["time"] |= pick([{}, {"record_every": pick(["4 weeks", "1 year"])}])
    change = {"at": f"{rng.randrange(0, 300)} days", "set": {pick(SCALED[:4]): {"times": pick([0.3, 2])}}}
    change["set"]["prep.start_probability"] = pick([0.1, 0.95])
    usual = {"duration": "2 years", "evaluate_from": pick(["0 years", "1 year"])}
    more = {"based_on": "usual", "changes": [change]}
    document |= {
        "name": "generated",
        "scales": {"default": {"replicates": 2}},
        "burnins": {"start": {"duration": "1 year"}},
        "scenarios": {"usual": usual, "more": more},
    }
    if "calendar" in has:
        document["time"]["start"] = 2020
    if "schedules" in has:
        document["testing"]["chance"] = {"by_year": {"2020": "0.01 /week", "2022": "0.05 /week"}}
        usual["set"] = {"treatment.restart": {"times": {"by_year": {"2021": 2}}}}
    if "represents" in has:
        document["population.represents"] = pick([2000, 9000])
    if "programmes" in has:
        pick([usual, more]).setdefault("changes", []).append(_programmes_for_a_time(rng, step_days(document)))
    if "process" in has:
        vaccine = f"{Path(__file__).parent}/studies/vaccine.py:Vaccine"
        document["processes"] = {
            "v": {"class": vaccine, "parameters": {"uptake": "20% /year"}, "in_burnin": pick([True, False])}
        }
        change["set"]["processes.v.parameters.uptake"] = {"times": 3}
    if "economics" in has:
        costs = {"tests": {"event": "hiv_tests", "cost": 14}, "drug": {"who": "on_prep", "cost": "360 /year"}}
        costs["care"] = {"who": "on_art and age <= 29", "cost": "9000 /year"}
        costs |= (
            {"doses": {"event": "doses", "cost": 50, "only": ["more"]}}
            if "process" in has and pick([0, 1]) and always != "economics"
            else {}
        )
        utilities = {"hiv": {"who": "infected", "weight": 0.8}}
        document["economics"] = {
            "horizon": pick(["lifetime", "7 months"]),
            "costs": costs,
            "utilities": utilities,
        }
    if "ranges" in has:
        document["uncertain"] = {"testing.chance": {"factor": [0.5, 2]}}
        document["sensitivity"] = {"draws": 8, "replicates": 1}
    if "levers" in has:
        levers = {"tests": {"key": "testing.chance", "factor": [1, 3], "cost": 1000}}
        document["optimise"] = {"levers": levers, "budgets": [500], "rounds": 2, "mixes": 4, "replicates": 1}
    return document
