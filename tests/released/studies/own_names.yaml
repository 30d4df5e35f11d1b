# Its own count and its own outcome have names that are built in too.
extends: model.yaml
name: own_names
sti: null
prep.indications.sti_treatment: false
prep.screen_every: null
processes: {replace: {kits: {class: "kits:Kits"}}}
scales.default: {replicates: 2, burnins: 1}
scenarios.usual: {duration: 1 year}
outcomes:
  kits: {label: Kits, formula: hiv_tests}
  uninfected_eligible_on_prep: {label: Starts in the first half, formula: prep_starts, from: 0 weeks, length: 26 weeks}
  twice: {label: Twice those, formula: 2 * uninfected_eligible_on_prep}
