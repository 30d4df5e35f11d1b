# A CONJECTURE, not a reading of the paper: PUMA, if diagnosis changed no behaviour.
#
# It contradicts the paper's Methods, so it would be a slip in the authors' run, and no code survives to show one.
# It was chosen after `puma` was seen to miss. It has no fitted number.
extends: puma
sources: A conjecture
title: "A conjecture: the PUMA model, if diagnosis changed no behaviour"
summary: >-
  This is a conjecture about what the authors ran, and it contradicts their Methods. Men with diagnosed HIV choose
  casual partners as other men do, and discordant main partners who disclose have as much condomless sex as concordant
  ones. It was chosen after the model as the text reads, `puma`, was seen to miss the published prevalence, so its
  nearness to the published values does not confirm it.

network:
  diagnosed_share: null
  contacts: {casual: {relative_log_odds: {diagnosis: null}}}
behaviour.acts.main.if_disclosed.discordant: 0.167 /day

# The other readings are variants of the text, and belong to `puma`.
burnins: {delay_x1.5-burnin: null, delay_x2-burnin: null, longer_survival-burnin: null, shorter_survival-burnin: null}
grids.readings: null
report.tables.readings: null
