class InputError(ValueError):
    """Wrong usage or input. The message names the cause and the way out."""

    __module__ = "aerofuse"


class AerofuseWarning(UserWarning):
    """What the program prints as a warning, such as that a fit has not converged."""

    __module__ = "aerofuse"
