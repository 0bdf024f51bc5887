"""The terms of what a wheel may hold. A Debian package's own notice covers its tools too, so it cannot be the judge."""

import sys
from fnmatch import fnmatch

# Of the library alone. Where there is a choice, this is the one that is taken.
PACKAGES_BY_TERMS = {
    "Apache-2.0": "libhwy* libssl3*",
    "BSD-2-Clause": "libaec* libarchive* liblz4* libsz* libxxhash*",
    "BSD-3-Clause": "libcli11* libhdf5* libisal* libnetcdf* libopenblas* libzstd*",
    "BSL-1.0": "libboost*",
    "GPL-2.0-or-later": "libjbig*",
    "GPL-3.0-or-later WITH GCC-exception-3.1": "libgfortran* libgomp*",
    "ICU": "libicu*",
    "LGPL-2.0-or-later": "libacl* libquadmath*",
    "LGPL-2.1-or-later": "libgeos*",
    "LGPL-3.0-or-later": "libnettle*",
    "LicenseRef-Public-Domain": "liblzma* libsqlite3*",
    "MIT": "libdate-tz* libexpat* libfast-float* libfmt* libproj* libpugixml* libtomlplusplus* libxml2* "
    "nlohmann-json* proj-data",
    "MPL-2.0": "libeigen3*",
    "UCAR": "libudunits2*",
    "bzip2-1.0.6": "libbz2*",
}


def terms_of(package: str) -> str:
    """Stops the build at the GPL, but for GCC's runtime, whose exception lets any program carry it."""
    for terms, patterns in PACKAGES_BY_TERMS.items():
        if any(fnmatch(package, pattern) for pattern in patterns.split()):
            if terms.startswith(("GPL", "AGPL")) and "GCC-exception" not in terms:
                sys.exit(f"The wheel would hold {package}, which is under the GPL. Leave out what needs it.")
            return terms
    sys.exit(f"The wheel would hold {package}. Read its licence, and enter it in scripts/packaging/licences.py.")
