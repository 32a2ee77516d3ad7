"""Lists of sites and sectors, as layouts in metres."""

from uav_env.files.sites.reading import SiteTable, load_sites

__all__ = ["SiteTable", "load_sites"]
