# Every study is laid over these. defaults.py adds eligible_on_prep_pct, and infections_from_LAYER_pct.
outcomes:
  population: {label: Men, formula: population, at: end, decimals: 0}
  prevalence_pct: {label: HIV prevalence (%), formula: 100 * infected / population, at: end}
  diagnosed_of_infected_pct:
    {label: "Diagnosed, of men with HIV (%)", formula: 100 * diagnosed / infected, at: end}
  treated_of_diagnosed_pct:
    {label: "On ART, of diagnosed men (%)", formula: 100 * on_art / diagnosed, at: end}
  treated_of_infected_pct:
    {label: "On ART, of men with HIV (%)", formula: 100 * on_art / infected, at: end}
  suppressed_of_treated_pct:
    {label: "Suppressed, of men on ART (%)", formula: 100 * suppressed / on_art, at: end}
  suppressed_of_infected_pct:
    {label: "Suppressed, of men with HIV (%)", formula: 100 * suppressed / infected, at: end}
  incidence_per_100py:
    label: HIV incidence per 100 person-years
    formula: 100 * new_infections / person_years(uninfected)
    last: 1 year
    decimals: 2
  prep_coverage_pct:
    label: PrEP coverage ratio (men on PrEP per 100 eligible men)
    formula: 100 * uninfected_on_prep / uninfected_eligible
    at: end
  infections: {label: Infections, formula: new_infections, decimals: 0}
  infections_from_acute_pct:
    {label: Infections from men in acute infection (%), formula: 100 * infections_from_acute / new_infections}
  infections_from_chronic_pct:
    {label: Infections from men in chronic infection (%), formula: 100 * infections_from_chronic / new_infections}
  infections_from_aids_pct:
    {label: Infections from men with AIDS (%), formula: 100 * infections_from_aids / new_infections}
  infections_from_undiagnosed_pct:
    {label: Infections from undiagnosed men (%), formula: 100 * infections_from_undiagnosed / new_infections}
  infections_from_untreated_pct:
    {label: Infections from diagnosed men off ART (%), formula: 100 * infections_from_untreated / new_infections}
  infections_from_treated_pct:
    {label: Infections from men on ART (%), formula: 100 * infections_from_treated / new_infections}
  infections_while_insertive_pct:
    {label: Infections acquired while insertive (%), formula: 100 * infections_while_insertive / new_infections}
  infections_while_receptive_pct:
    {label: Infections acquired while receptive (%), formula: 100 * infections_while_receptive / new_infections}
  infections_from_diagnosed_pct:
    {label: Infections from diagnosed men (%), formula: 100 - infections_from_undiagnosed_pct}
  prep_person_years: {label: Person-years on PrEP, formula: person_years(uninfected_on_prep), decimals: 0}
  nia:
    label: Number of infections averted (NIA)
    formula: median(reference(infections)) - infections
    decimals: 0
  pia_pct:
    label: "Infections averted (PIA, %)"
    formula: 100 * nia / median(reference(infections))
    decimals: 0
  nia_paired:
    label: Infections averted, paired by replicate
    formula: reference(infections) - infections
    decimals: 0
  pia_paired_pct:
    label: "Infections averted, paired by replicate (%)"
    formula: 100 * nia_paired / reference(infections)
    decimals: 0
  nnt_paired:
    label: Person-years on PrEP per infection averted, paired by replicate
    formula: per_averted(prep_person_years - reference(prep_person_years), nia_paired)
    decimals: 0
  nnt:
    label: Person-years on PrEP per infection averted (NNT)
    formula: per_averted(prep_person_years - median(reference(prep_person_years)), nia)
    decimals: 0
