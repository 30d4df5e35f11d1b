# The Atlanta model of Jenness et al. (2019), as the authors ran it: that of Goodreau et al., with the changes
# below. "Web Table n" refers to the paper's web appendix. "Scripts" are the study's own
# (github.com/EpiModel/PrEPdisparities) and "package" is EpiModelHIV, branch prep-race. Where they differ from
# the appendix they are what ran: see docs/errata.md.
extends: ../atlanta_disparities/model.yaml
sources: Jenness et al. 2019, web appendix
slips:
  sti.recipient: A transmitted STI often goes back to its source
  sti.infections.chlamydia.treat_symptomatic: The two races' probabilities of treatment for chlamydia are swapped
  prep.indications.untested_partner.judged_on: One indication for PrEP reads the last test of another man's partner
  network.contacts.one_time.proposals_per_man: About a third of one-time contacts recur in the next week
  network.contacts.one_time.rate_by: Four of each race's rates of one-time contacts are another group's
  network.contacts.one_time.age_gap: White pairs' age gap in one-time contacts is too wide

population:
  age_groups: [18-19, 20-24, 25-29, 30-39]        # Web Table 18
  count_by_age: true

network:
  partnerships:
    casual: {refine: closed}              # scripts
  contacts:
    one_time:
      # Three slips, which atlanta_prep_corrected undoes. The sampler's 10,000 proposals were too few to renew
      # the contacts. White pairs' age target was computed from the count of Black pairs. And four cells of each
      # race got another cell's count of contacts: these are the rates that give those counts.
      proposals_per_man: 1
      age_gap: {race: {white: 0.641}}
      rate_by:
        race x main_degree x casual_degree:
          black:
            0: {0: 0.010402 /day, 1: 0.0108463 /day, 2: 0.0369067 /day}
            1: {0: 0.00218775 /day, 1: 0.00997877 /day, 2: 0.007424 /day}
          white:
            0: {0: 0.008186 /day, 1: 0.0103216 /day, 2: 0.023275 /day}
            1: {0: 0.00118134 /day, 1: 0.0374933 /day, 2: 0.008341 /day}

behaviour:
  acts:                                   # Web Table 10
    main: {baseline: {race: {black: 2.0174 /week, different: 1.54 /week, white: 1.1858 /week}}}
    casual: {baseline: {race: {black: 1.2838 /week, different: 0.98 /week, white: 0.7546 /week}}}
  condoms:                                # Web Table 12
    main: {baseline: {race: {black: 0.1491, different: 0.21, white: 0.336}}}
    casual: {baseline: {race: {black: 0.1846, different: 0.26, white: 0.416}}}
    one_time: {baseline: {race: {black: 0.1917, different: 0.27, white: 0.432}}}
  always_condoms: {shares: {casual: 21.6%, one_time: 32.6%}, correlation: 0.5}    # scripts

hiv.initial.prevalence: {black: 43.4%, white: 13.2%}      # scripts

testing:
  interval: null
  chance: {black: 1/43 /week, white: 1/45 /week}          # package

transmission:
  multipliers_act_on: odds                # package
  acute_tapers: false                     # package
  condom: {black: 0.44, white: 0.26}      # 0.05, plus a calibrated failure rate of 39% and 21%

sti:                                      # scripts
  hiv_risk_rectum: 2.78
  hiv_risk_urethra: 1.73
  coinfection_power: 1.2
  # A slip: the package often gives a transmitted infection to the source. The values below were calibrated
  # with it, so the published results depend on it. atlanta_prep_corrected gives it to the partner.
  recipient: by_ego_urethra
  infections:
    gonorrhoea:
      initial: {rectum: 0.5%, urethra: 0.5%}
      transmission: {rectum: 0.428, urethra: 0.350}
      symptomatic: {rectum: 0.16, urethra: 0.90}
      duration: 29 weeks
      treated_duration: 2 weeks
      treat_symptomatic: {black: 0.86, white: 0.96}
      treat_asymptomatic: {black: 0.10, white: 0.19}
    chlamydia:
      initial: {rectum: 1.3%, urethra: 1.3%}
      transmission: {rectum: 0.231, urethra: 0.205}
      symptomatic: {rectum: 0.14, urethra: 0.58}
      duration: 38 weeks
      treated_duration: 2 weeks
      # A slip: the model read these two races' values the wrong way round.
      treat_symptomatic: {black: 0.85, white: 0.72}
      treat_asymptomatic: {black: 0.10, white: 0.05}
      prep_defers_asymptomatic: true

prep:                                     # scripts
  awareness: {black: 0.50, white: 0.50}
  access: {black: 0.76, white: 0.95}
  start_probability: {black: 0.63, white: 0.73}
  adherence: {black: {high: 0.598}, white: {high: 0.930}}
  adherence_rest: {low: 89, medium: 127}
  median_time_to_stop: {black: 406 days, white: 1155 days}
  risk: {low: 0.69, medium: 0.19, high: 0.02}
  condom_use: {medium: 0.59, high: 0.59}
  starts_if_infected: false               # package
  restarts_at_once: false                 # package
  test_every: 13 weeks
  screen_every: 26 weeks
  reassess_every: 52 weeks
  indications:                            # package
    window: 26 weeks
    condomless_in: [casual, one_time]
    disclosed_partner_in: [main, casual]
    sti_treatment: true
    # A slip: the package matches men to the wrong partners' test dates.
    untested_partner: {last_test_over: 180 days, judged_on: random_partner}
