# An example of a process of one's own. EVERY VALUE FOR INJECTIONS IS ILLUSTRATIVE: none is an estimate.
extends: ../san_francisco/model.yaml
sources: Illustrative, not an estimate
title: Injectable PrEP beside the daily pill (an example, with illustrative values)
summary: >-
  In the San Francisco model, some men take injections in place of the daily pill. The values for injections
  are illustrative, so this shows how to add a process, not what injections would achieve. Men on injections
  keep their condom use, and drug resistance is left out.

prep.indications.untested_partner.judged_on: own_partner

processes:
  injections:
    class: injections.py:Injections
    parameters:
      prefer: 0%                # the lifelong share who would take injections, and not the pill
      start: 68.5%              # that such a man, if eligible, starts at a negative test
      interval: 8 weeks         # between injections
      miss: 15%                 # that he misses a visit
      catch_up: 0.3 /week       # that a man who is late comes in
      lost_after: 8 weeks       # he leaves the programme when he is this late
      stop: 0.01 /week          # that he leaves it of his own accord
      risk: 0.03                # multiplies his risk while he is fully protected
      protects_for: 9 weeks     # after an injection
      half_life: 6 weeks        # of his protection after that

burnins:
  burnin: {label: Burn-in, duration: 65 years}

scenarios:
  no_prep: {label: No PrEP, duration: 10 years, set: {prep.start_probability: 0}}
  pill: {label: The pill alone, reference: no_prep}
  half:
    label: Half prefer injections
    based_on: pill
    reference: no_prep
    set: {processes.injections.parameters.prefer: 50%}
  half_missing:
    label: Half prefer injections, and miss half their visits
    based_on: half
    reference: no_prep
    set: {processes.injections.parameters.miss: 50%}

outcomes:
  prep_person_years: {formula: person_years(uninfected_on_prep + uninfected_on_injections)}
  prep_coverage_pct: {formula: 100 * (uninfected_on_prep + uninfected_on_injections) / uninfected_eligible}
  injections_per_averted: {label: Injections per infection averted, formula: "per_averted(injections, nia)", decimals: 0}

report.headline: [half, pill, half_missing]
report.figures:
  coverage: {title: Coverage by either kind of PrEP, kind: series, measure: prep_coverage_pct, scenarios: [pill, half*]}
