#!/bin/bash
# A job array that needs no MPI: each task runs its share of the replications into FOLDER.
#
#   job=$(sbatch --parsable slurm/array.sbatch MODEL FOLDER --seed 1 [options of qeuler run])
#   sbatch --dependency=afterok:$job slurm/merge.sbatch FOLDER OUTPUT
#
# Number the tasks from 1. Submitting the whole array again finishes what is unfinished.

# ---- Site settings ----
#SBATCH --job-name=qeuler-part
#SBATCH --array=1-8
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
# module load python; source ~/venv/bin/activate
# -----------------------

set -u
model=${1:?give a model} folder=${2:?give a folder for the parts}
shift 2

mkdir -p -- "$folder"
output=$folder/part$SLURM_ARRAY_TASK_ID.h5
if [[ -e $output ]]; then
    command=(resume "$output")
else
    command=(run "$model" --part "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_MAX" --output "$output" "$@")
fi
# Signals reach only what srun starts.
srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" qeuler "${command[@]}" --progress
status=$?

# 75: saved and resumable. 138: SIGUSR1 came before the run had begun.
if ((status == 75 || status == 138)); then
    # The bare job number of an array's last task would requeue the whole array.
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
