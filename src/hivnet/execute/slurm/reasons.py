"""What SLURM means when it refuses a job or keeps it waiting.

The texts are those of `slurm_errno.c` and `job_state_reason.c` in SLURM's source, from 22.05 to 24.11.
"""

import re
from enum import Enum, auto

_POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"

_QUEUE_FULL = re.compile(
    r"(?:Max|Grp)SubmitJob|Unable to create job record|job queue full|MaxJobCount|unable to accept job"
)
_OUTAGE = re.compile(
    r"Unable to contact slurm controller|Socket timed out|Zero Bytes|in standby mode|did not answer"
    r"|[Cc]onnection (?:refused|reset|timed out)|Communication \w+ failure|not connected|was killed"
    r"|temporarily (?:unavailable|disabled)|Unable to connect to database|talking to (?:the )?database"
    r"|Required partition not available|submissions disabled|Protocol authentication error"
    r"|Rate limit exceeded|Message (?:send|receive) failure|Unexpected (?:message received|missing socket)"
    r"|I/O error writing script|^(?!.*known by database).*can't be reached now"
)
_FAULTY_REQUEST = re.compile(
    r"[Ii]nvalid|not found|unrecognized|ambiguous|requires an argument|mutually exclusive|not be satisfied"
    r"|configuration is not available|not permitted|than permitted|permission denied|no job arrays"
    r"|No partition specified|\b(?:QOS|Assoc)(?:Max|Min|Grp)\w+|\bMax\w+PerAccount"
)
_NEVER_STARTS = re.compile(
    r"(?:QOS|Assoc)Max\w*Per(?:Job|Node)|QOSMin|MaxMemPerLimit|BadConstraints|Invalid(?:Account|QOS)"
    r"|(?:Account|QOS)NotAllowed|PartitionTimeLimit|PartitionConfig|DependencyNeverSatisfied"
    r"|Reservation(?:Deleted|Invalid)|not permitted to use this partition"
)
_ORDINARY = re.compile(r"|None|Priority|Resources|BeginTime|Prolog|Cleaning|JobArrayTaskLimit")
_HELD_AFTER_FAULT = re.compile(r"requeued[ _]held|JobHoldMaxRequeue|JobLaunchFailure")
_OUT_OF_MEMORY = re.compile(r"oom[_-]kill|Out Of Memory|[Ee]xceeded (?:job |step )?memory limit")

# The first pattern that matches gives the settings that bear on a reason.
_SETTINGS = {
    r"[Ii]nvalid ?[Aa]ccount|AccountNotAllowed|account not permitted|Grp\w*Minutes": ("account", "partition"),
    r"Invalid ?(?:qos|QOS)|QOSNotAllowed|QOS not permitted": ("qos", "partition"),
    r"[Cc]onstraint|feature|[Rr]eservation|Dependency|GRES|gres|cluster|option|mutually": ("sbatch",),
    r"MinutesPerJob": ("minutes", "ranks"),
    r"Wall|TimeLimit|time limit": ("minutes", "replicates_per_task", "partition"),
    r"Mem|memory": ("memory", "ranks"),
    r"C[Pp][Uu]|processors": ("ranks",),
    r"PartitionConfig": ("ranks", "memory", "minutes", "partition"),
    r"node configuration|Billing|TRES": ("ranks", "memory", "partition"),
    r"[Pp]artition|ReqNodeNotAvail|Nodes required": ("partition",),
}


class Refusal(Enum):
    QUEUE_FULL = auto()
    """Fewer tasks may be let in now, and more when others end."""
    OUTAGE = auto()
    """It passes by itself."""
    FINAL = auto()
    """Asking again is of no use."""
    UNKNOWN = auto()


def refusal_in(message: str) -> Refusal:
    kinds = {Refusal.QUEUE_FULL: _QUEUE_FULL, Refusal.OUTAGE: _OUTAGE, Refusal.FINAL: _FAULTY_REQUEST}
    return next((kind for kind, pattern in kinds.items() if pattern.search(message)), Refusal.UNKNOWN)


def never_starts(reason: str) -> bool:
    """In the partition that gave this reason. `PartitionNodeLimit` may only mean that nodes are down."""
    return bool(_NEVER_STARTS.search(reason))


def may_be_false(reason: str) -> bool:
    """A new job shows `PartitionConfig` for any objection of its partition's, even that it is down. The
    others appear for a while when the accounting database has been away."""
    return reason in ("PartitionConfig", "InvalidAccount", "InvalidQOS")


def is_ordinary(reason: str) -> bool:
    return bool(_ORDINARY.fullmatch(reason))


def is_held_after_fault(state: str, reason: str) -> bool:
    """SLURM holds such a job until somebody releases it."""
    held = state == "PENDING" and _HELD_AFTER_FAULT.search(reason)
    return bool(held) or state in ("REQUEUE_HOLD", "SPECIAL_EXIT")


def ending_in(log: str, state: str) -> str:
    """A kill within srun's step ends the job as FAILED, and SLURM forgets a job soon after it ends."""
    if state in ("FAILED", "UNLISTED") and _OUT_OF_MEMORY.search(log):
        return "OUT_OF_MEMORY"
    if state == "UNLISTED" and (causes := re.findall("DUE TO (TIME LIMIT|PREEMPTION)", log)):
        return "TIMEOUT" if causes[-1] == "TIME LIMIT" else "PREEMPTED"
    return state


def settings_behind(reason: str) -> tuple[str, ...]:
    """The keys of slurm/site.yaml that may mend it, with the likeliest first."""
    reason = reason.replace(_POLICY, "")
    found = next((keys for pattern, keys in _SETTINGS.items() if re.search(pattern, reason)), ())
    if re.search(r"\b(?:QOS|Assoc)(?:Max|Min|Grp)", reason):
        return tuple(dict.fromkeys((*found, "qos" if "QOS" in reason else "account")))
    return found or ("account", "partition", "qos", "sbatch")
