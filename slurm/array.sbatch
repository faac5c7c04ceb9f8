#!/bin/bash
# A job array that needs no MPI: each task runs its share of the replications into FOLDER.
#
#   job=$(sbatch --parsable slurm/array.sbatch MODEL FOLDER --seed 1 [options of qeuler run])
#   sbatch --dependency=afterok:$job slurm/merge.sbatch FOLDER OUTPUT
#
# Number the tasks from 1. FOLDER remembers how many there are, so any of them can be submitted
# again, as with --array=3, to finish what is unfinished.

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
output=$folder/part$SLURM_ARRAY_TASK_ID.h5 note=$folder/parts.txt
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
    parts=$SLURM_ARRAY_TASK_MAX
    if [[ -e $note ]]; then
        parts=$(<"$note")
    elif ((SLURM_ARRAY_TASK_MIN != 1 || SLURM_ARRAY_TASK_COUNT != parts)); then
        echo "$note is missing, so the number of parts is not known. Submit the whole array," \
            "numbered from 1, or write the number of its tasks in that file" >&2
        exit 2
    fi
    if [[ ! $parts =~ ^[0-9]+$ ]] || ((SLURM_ARRAY_TASK_MAX > 10#$parts)); then
        echo "$note says that there are $parts parts, and this array goes up to" \
            "$SLURM_ARRAY_TASK_MAX. For another number of parts, take another folder" >&2
        exit 2
    fi
    options=("$model" --part "$SLURM_ARRAY_TASK_ID/$parts" "$@")
    command=(run "${options[@]}" --output "$output")
    qeuler compile "${options[@]}" >&2 || exit
    # Only once the options have proved good; and by a rename, so that no task reads half of it.
    echo "$parts" >"$note.$SLURM_JOB_ID" && mv -- "$note.$SLURM_JOB_ID" "$note"
fi
# Signals reach only what srun starts. To kill on a bad exit would hide the code 75.
srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit=0 \
    qeuler "${command[@]}" --progress
status=$?

# 75: saved and resumable. 138: SIGUSR1 came before the run had begun.
if ((status == 75 || status == 138)); then
    # The bare job number of an array's last task would requeue the whole array.
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
