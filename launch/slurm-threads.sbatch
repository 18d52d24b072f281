#!/usr/bin/env bash
#SBATCH --job-name=dmgp
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=00:30:00
#
# A few ranks per node, whose threads share its physical cores:
#   sbatch --nodes=4 --ntasks-per-node=8 launch/slurm-threads.sbatch partition GRAPH -k 1024
# DMGP_PYTHON names the Python that has dmgp; the default is ./.venv if there is one.
# SLURM_MPI_TYPE overrides the choice of srun --mpi. Without arguments, it runs a small example.
set -euo pipefail
[ $# -gt 0 ] || set -- partition gen:rmat,n=2^18,m=2^22 -k 16

python=${DMGP_PYTHON:-$SLURM_SUBMIT_DIR/.venv/bin/python}
[ -n "${DMGP_PYTHON:-}" ] || [ -x "$python" ] || python=python3
if [ -z "${SLURM_MPI_TYPE:-}" ]; then
  vendor=$(MPI4PY_RC_INITIALIZE=0 "$python" -c "from mpi4py import MPI; print(MPI.get_vendor()[0])")
  if [ "$vendor" = "Open MPI" ]; then SLURM_MPI_TYPE=pmix; else SLURM_MPI_TYPE=pmi2; fi
fi

# The job's physical cores on each node. SLURM may count hardware threads, and writes "72(x2),36".
cores_per_node() {
  { sinfo --noheader --Node --nodes="$SLURM_JOB_NODELIST" --format="%N %c %X %Y"
    scontrol show hostnames "$SLURM_JOB_NODELIST"
  } | awk -v runs="$SLURM_JOB_CPUS_PER_NODE" -v asked="${SLURM_THREADS_PER_CORE:-0}" '
    BEGIN { split(runs, run, ",") }
    NF == 4 { cores[$1] = $3 * $4; threads[$1] = $2 > $3 * $4 ? $2 / ($3 * $4) : 1; next }
    left == 0 { left = split(run[++runs_used], cpus, /[(x)]+/) > 1 ? cpus[2] : 1 }
    { left--; count = int(cpus[1] / (asked && asked < threads[$1] ? asked : threads[$1]))
      print count < cores[$1] ? count : cores[$1] }'
}

hint=()
if [ -z "${SLURM_CPUS_PER_TASK:-}" ]; then
  # All ranks get the same share of the graph, so the smallest node sets the pace.
  fewest=$(cores_per_node | sort -n | sed -n 1p)
  export SLURM_CPUS_PER_TASK=$((fewest > SLURM_NTASKS_PER_NODE ? fewest / SLURM_NTASKS_PER_NODE : 1))
  [ "$fewest" -lt "$SLURM_NTASKS_PER_NODE" ] || hint=(--hint=nomultithread)
fi
# Since SLURM 22.05, srun does not inherit the cores per task. dmgp starts a thread on each.
exec srun --mpi="$SLURM_MPI_TYPE" --kill-on-bad-exit --cpus-per-task="$SLURM_CPUS_PER_TASK" \
  ${hint[@]+"${hint[@]}"} "$python" -m dmgp "$@"
