# The whole workflow, for `hivnet run`. Snakemake works in a scratch folder, so that it leaves nothing in the
# user's. The study is read, and its jobs are run, in the user's folder, where its paths have their meaning.
import contextlib
import os

shell.prefix('set -euo pipefail; cd "$HIVNET_FOLDER"; ')

with contextlib.chdir(os.environ["HIVNET_FOLDER"]):

    include: "hivnet.smk"


rule all:
    input:
        REPORTS,
