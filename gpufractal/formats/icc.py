"""ICC profiles."""

from pathlib import Path

from gpufractal.errors import InputError, unknown
from gpufractal.formats.text import reading
from gpufractal.output.profiles import Profile
from gpufractal.scene import limits, values
from gpufractal.scene.output import OWN_PROFILES, Output


def profile_for(output: Output) -> Profile | None:
    if output.profile is None:
        return None
    name = str(output.profile)
    how = output.intent or "relative", output.proof
    if not output.has_profile_file:
        return Profile.named(name, *how)
    path = Path(name).expanduser()
    if path.name == name and not path.suffix and not path.exists():
        raise unknown("profile", name, [*OWN_PROFILES, "FILE.icc"])
    with values.naming("profile"), reading(path):
        if path.stat().st_size > limits.FILE_BYTES:
            raise InputError(f"it is larger than the limit of {limits.FILE_BYTES >> 20} MB")
        profile = Profile(path.name, path.read_bytes(), *how)
        profile.check()
    return profile
