"""The errors that gendiff raises on purpose."""


class InputError(ValueError):
    """Data, options or an output path that cannot be used. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """A run that its surroundings stopped: a lost scheduler, a full disk, another version on a worker."""
