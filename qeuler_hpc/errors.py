"""The exceptions and the warning that users can meet."""


class InputError(ValueError):
    """A bad model, option or file. The message names the place, the value and the rule."""


class RunError(RuntimeError):
    """A run could not go on, as after a deadlock or on a full disk."""


class Interrupted(KeyboardInterrupt):
    """A signal stopped a run after a checkpoint, so `resume` can finish it."""


class QeulerWarning(UserWarning):
    """The run goes on, but some of its figures need care."""
