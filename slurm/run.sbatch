#!/bin/bash
# One run over MPI ranks and threads. Near the time limit it saves, requeues itself and resumes.
#
#   sbatch slurm/run.sbatch MODEL OUTPUT [options of qeuler run]
#
# An OUTPUT that exists is resumed with the model and options that it holds.

# ---- Site settings ----
#SBATCH --job-name=qeuler
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
# module load python mpich; source ~/venv/bin/activate
MPI=${QEULER_MPI:-pmi2}  # pmi2 for MPICH and Intel MPI, pmix for Open MPI; see srun --mpi=list
# -----------------------

set -u
model=${1:?give a model} output=${2:?give an output file}
shift 2

if [[ -e $output ]]; then
    command=(resume "$output")
    while (($#)); do  # The result holds every option but these.
        case $1 in
        --threads | --checkpoint-every | --format | --table | --station | --target)
            command+=("$1" "${2-}") ;;
        --threads=* | --checkpoint-every=* | --format=* | --table=* | --station=* | --target=* | --by-class)
            command+=("$1") ;;
        esac
        shift
    done
    qeuler compile "$output" >&2
else
    command=(run "$model" --output "$output" "$@")
    qeuler compile "$model" "$@" >&2 || exit
fi
# --wait ends the job if one rank dies. To kill on a bad exit, which some sites make the default,
# would hide the code 75.
srun --mpi="$MPI" --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --wait=60 --kill-on-bad-exit=0 \
    qeuler "${command[@]}" --progress
status=$?

# 75: saved and resumable. 138: SIGUSR1 came before the run had begun.
if ((status == 75 || status == 138)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
