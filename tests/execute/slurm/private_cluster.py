"""A real SLURM with two emulated nodes of 16 CPUs, and with accounts and limits in a real database."""

import os
import re
import socket
import subprocess
import time
from contextlib import contextmanager

LARGEST_ARRAY = 4
NODES = ("node1", "node2")

CONFIGURATION = """\
ClusterName=private
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort=16817
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmctldPidFile={folder}/slurmctld.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdSpoolDir={folder}/%n
SlurmdPidFile={folder}/%n.pid
SlurmdLogFile={folder}/%n.log
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MinJobAge=3600
KillWait=2
ReturnToService=2
MaxArraySize={largest_array}
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePort=16819
AccountingStoragePass={folder}/munge.socket
AccountingStorageEnforce=associations,limits,qos
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
NodeName=node1 NodeHostname={host} NodeAddr=127.0.0.1 Port=17001 CPUs=16 RealMemory=16000
NodeName=node2 NodeHostname={host} NodeAddr=127.0.0.1 Port=17002 CPUs=16 RealMemory=16000
PartitionName=requeues Nodes=ALL Default=YES PriorityTier=1 PreemptMode=REQUEUE MaxTime=120
PartitionName=cancels Nodes=ALL PriorityTier=1 PreemptMode=CANCEL
PartitionName=urgent Nodes=ALL PriorityTier=9 PreemptMode=OFF
PartitionName=short Nodes=node1 MaxTime=5
PartitionName=shorter Nodes=node1 MaxTime=2
PartitionName=down Nodes=node2 State=DOWN
"""

ACCOUNTING = """\
AuthInfo=socket={folder}/munge.socket
DbdHost=localhost
DbdAddr=127.0.0.1
DbdPort=16819
CommunicationParameters=NoInAddrAny
SlurmUser=root
PidFile={folder}/slurmdbd.pid
LogFile={folder}/slurmdbd.log
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StoragePort=13306
StorageUser=root
"""

# The QOS `small` lets a job that is too large wait for ever, and `strict` refuses it.
ACCOUNTS = """\
add cluster private
add qos small MaxTRESPerJob=cpu=2
add qos strict MaxTRESPerJob=cpu=2 Flags=DenyOnLimit
add qos few MaxSubmitJobsPerUser=2
add account lab,other_lab Cluster=private QOS=normal,small,strict,few
add user root Account=lab Cluster=private
"""


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s in vain"
        time.sleep(0.1)
    return found


class PrivateCluster:
    def __init__(self, folder):
        self.folder, self.daemons = folder, []
        self.configuration = folder / "slurm.conf"
        host = socket.gethostname().split(".")[0]
        self.configuration.write_text(
            CONFIGURATION.format(host=host, folder=folder, largest_array=LARGEST_ARRAY)
        )
        inherited = {
            name: value for name, value in os.environ.items() if not re.match("SLURM|SBATCH|SQUEUE", name)
        }
        self.environment = inherited | {"SLURM_CONF": str(self.configuration)}

    def start(self):
        folder = self.folder
        for name in ("state", *NODES):
            (folder / name).mkdir()
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "log", "seed")]
        self._start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists, 30)
        self._start_accounting()
        self.controller = self._start("slurmctld", "-D", "-c")
        for node in NODES:
            self._start("slurmd", "-D", "-N", node)
        wait_until(
            lambda: self.ask("sinfo", "-h", "-p", "urgent", "-o", "%D %T", check=False).strip() == "2 idle",
            60,
        )

    def _start_accounting(self):
        options = ["--no-defaults", f"--datadir={self.folder}/database", "--innodb-flush-log-at-trx-commit=0"]
        self.ask("mariadb-install-db", *options, "--skip-test-db")
        socket_file = self.folder / "database.socket"
        options += ["--user=root", "--skip-grant-tables", "--bind-address=127.0.0.1", "--port=13306"]
        self._start("mariadbd", *options, f"--socket={socket_file}")
        wait_until(socket_file.exists, 60)
        # slurmdbd reads this beside slurm.conf, and only if nobody else can.
        (self.folder / "slurmdbd.conf").write_text(ACCOUNTING.format(folder=self.folder))
        (self.folder / "slurmdbd.conf").chmod(0o600)
        self._start("slurmdbd", "-D")
        wait_until(lambda: "normal" in self.ask("sacctmgr", "show", "qos", check=False), 60)
        for line in ACCOUNTS.splitlines():
            self.ask("sacctmgr", "--immediate", *line.split())

    def _start(self, *command):
        with (self.folder / "daemons.log").open("a") as log:
            self.daemons.append(subprocess.Popen(command, env=self.environment, stdout=log, stderr=log))
        return self.daemons[-1]

    @contextmanager
    def without_controller(self):
        self.controller.terminate()
        self.controller.wait()
        try:
            yield
        finally:
            self.controller = self._start("slurmctld", "-D")
            wait_until(lambda: "UP" in self.ask("scontrol", "ping", check=False), 60)

    def stop(self):
        for daemon in reversed(self.daemons):
            daemon.terminate()
            try:
                daemon.wait(20)
            except subprocess.TimeoutExpired:
                daemon.kill()

    def ask(self, *command, check=True):
        done = subprocess.run(list(map(str, command)), env=self.environment, capture_output=True, text=True)
        assert not check or done.returncode == 0, done.stderr
        return done.stdout

    def shorten_the_wait_after_requeue(self, job):
        wait_until(lambda: "PENDING" in self.ask("squeue", "-h", "-j", job, "-o", "%T"))
        # A node refuses a job that restarts within the second in which its credential was revoked.
        self.ask("scontrol", "update", f"job={job}", "StartTime=now+2")

    def polls(self):
        """How often the controller has been asked about jobs."""
        return sum(map(int, re.findall(r"REQUEST_JOB_(?:USER_)?INFO .*?count:(\d+)", self.ask("sdiag"))))

    def clear(self):
        if ids := self.ask("squeue", "-h", "-o", "%F").split():
            self.ask("scancel", *set(ids), check=False)
            wait_until(lambda: not self.ask("squeue", "-h"), 90)

    def records(self, project):
        """SLURM's own record of each job that was submitted from a folder."""
        lines = self.ask("scontrol", "--oneliner", "show", "job").splitlines()
        jobs = [dict(re.findall(r"(\S+?)=(.*?)(?= \S+=|$)", line.strip())) for line in lines]
        return sorted(
            (job for job in jobs if job.get("WorkDir") == str(project)), key=lambda job: int(job["JobId"])
        )
