# Every study is laid over these.
outcomes:
  population: {label: Men, formula: population, at: end, decimals: 0}
  prevalence_pct: {label: HIV prevalence (%), formula: 100 * infected / population, at: end}
  diagnosed_of_infected_pct:
    {label: "Diagnosed, of infected men (%)", formula: 100 * diagnosed / infected, at: end}
  treated_of_diagnosed_pct:
    {label: "On ART, of diagnosed men (%)", formula: 100 * on_art / diagnosed, at: end}
  treated_of_infected_pct:
    {label: "On ART, of infected men (%)", formula: 100 * on_art / infected, at: end}
  suppressed_of_treated_pct:
    {label: "Suppressed, of men on ART (%)", formula: 100 * suppressed / on_art, at: end}
  suppressed_of_infected_pct:
    {label: "Suppressed, of infected men (%)", formula: 100 * suppressed / infected, at: end}
  incidence_per_100py:
    label: HIV incidence per 100 person-years
    formula: 100 * new_infections / person_years(uninfected)
    last: 1 year
    decimals: 2
  prep_coverage_pct:
    label: PrEP coverage (% of eligible men)
    formula: 100 * uninfected_on_prep / uninfected_eligible
    at: end
  infections: {label: Infections, formula: new_infections, decimals: 0}
  prep_person_years: {label: Person-years on PrEP, formula: person_years(uninfected_on_prep), decimals: 0}
  nia:
    label: Number of infections averted (NIA)
    formula: median(reference(infections)) - infections
    decimals: 0
  pia_pct:
    label: "Infections averted (PIA, %)"
    formula: 100 * nia / median(reference(infections))
    decimals: 0
  nnt:
    label: Person-years on PrEP per infection averted (NNT)
    formula: per_averted(prep_person_years - median(reference(prep_person_years)), nia)
    decimals: 0
