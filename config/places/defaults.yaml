# What `hivnet place` assumes where a place's figures are silent. docs/places.md gives the reasons.
# Nothing here is particular to one city, or rests on any year's surveillance figures.
extends: new_city
most_men: 10000
fewest_men: 2000
run_in: 5 years
until: 2030
replicates: 160
calibration: {budget: 672, generation: 128, checks: 32}
goal: {label: the national goal, fall: 90%, since: 2017, by: 2030}      # Ending the HIV Epidemic in the U.S.
disrupted: [2020]               # Testing fell in the COVID-19 pandemic.
first_year_of_prep: 2012

# In the order in which the report shows them. The error is the least that a figure is given.
measures:
  diagnoses: {label: HIV diagnoses, formula: new_diagnoses, error: 4%}
  living_diagnosed: {label: Men living with diagnosed HIV, formula: diagnosed, at: end, error: 5%}
  prep_users: {label: Men who used PrEP in the year, formula: uninfected_prep_in_last_year, at: end, error: 10%}
  suppressed_of_diagnosed_pct:
    {label: "Suppressed, of diagnosed men (%)", formula: 100 * suppressed / diagnosed, at: end, error: 5%}
  diagnosed_of_infected_pct:
    {label: "Diagnosed, of men with HIV (%)", formula: 100 * diagnosed / infected, at: end, error: 4%}
  population: {label: Men who have sex with men, formula: population, at: end, error: 10%}
  population_share_pct:
    {label: Share of all men (%), formula: "100 * population / population[all]", at: end, error: 10%}

# Other names for these races. In an AtlasPlus export each gets a group, and the other races are pooled.
races:
  {Black/African American: black, African American: black, Black non-Hispanic: black, Hispanic/Latino: hispanic, Latino: hispanic, Latinx: hispanic}
other_races: other
names: {black: Black men, hispanic: Hispanic men, white: White men, other: Men of other races}

# These only centre the priors.
guesses:
  diagnosed_of_infected: 85%
  suppressed_of_diagnosed: 60%
  diagnosed_of_all: 15%
  living_for_each_diagnosis: 20
  most_on_prep: 25%
  tests: 0.007 /week
  arrivals: 1.2                 # times the rate that keeps the population level
  incidence_for_each_unsuppressed: 0.3        # a year, at a transmission.scale of 1
highest_prevalence: 50%
assortativity: 0.5              # the share of partners who are sought within a man's own race

# The prior's ends are this many times above and below the value.
spans:
  population: 2
  borrowed_population: 3
  arrivals: 2
  prevalence: 2.5
  transmission: 5
  testing: 2.5
  treatment: 2.5
  prep: 1.7
age_gradient: [-0.04, 0.04]
testing_when_disrupted: [0.4, 1.1]

# Random walks in the logarithm: the standard deviation after one year, and the years between their points.
drift: {transmission: 7%, transmission_by_race: 4%, testing: 5%, treatment: 10%, prep: 20%}
years_between_points: 3
