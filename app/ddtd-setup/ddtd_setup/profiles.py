"""Loads the profiles, which say what each kind of NIC needs of the host."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass, field

from . import PROFILE_DIRECTORY, SetupError
from .host import Host

FALLBACK = "generic"


@dataclass
class Profile:
    """One file of drivers-config, whose README describes the fields."""

    name: str
    title: str
    binding: str
    kernel_driver: str = ""
    library: str = ""
    modules: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    interface_settings: dict[str, int] = field(default_factory=dict)
    hugepages_mb: int = 0
    hugepages_mb_per_worker: int = 0
    iommu: dict[str, str] = field(default_factory=dict)
    isolation: str = ""


def load_profiles() -> dict[str, Profile]:
    profiles = {}
    for path in sorted(PROFILE_DIRECTORY.glob("*.toml")):
        try:
            profiles[path.stem] = Profile(path.stem, **tomllib.loads(path.read_text()))
        except (TypeError, ValueError) as error:
            raise SetupError(f"{path}: {error}") from None
    if FALLBACK not in profiles:
        raise SetupError(f"there is no {FALLBACK}.toml in {PROFILE_DIRECTORY}; install ddtd again")
    return profiles


def profile_of(host: Host, profiles: dict[str, Profile], address: str) -> Profile:
    drivers = host.kernel_drivers(address)
    return next((each for each in profiles.values() if each.kernel_driver in drivers),
                profiles[FALLBACK])
