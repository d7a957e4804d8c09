"""The fixed geography of the synthetic ocean: mean chlorophyll, seasons, trends, noise and cloud on a 1-degree grid.

The patterns are drawn to look like the ocean. None is a measurement.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from seatrend_samples.coast import land_mask

LAT = np.arange(-89.5, 90)
LON = np.arange(-179.5, 180)

# A patch is (latitude, longitude, half-height, half-width, size), with distances in degrees.
Patch = tuple[float, float, float, float, float]

_GYRES: list[Patch] = [
    (20, 165, 12, 48, -1.15),
    (25, -150, 9, 24, -0.55),
    (-25, -118, 12, 36, -1.6),
    (-18, -168, 9, 26, -0.6),
    (25, -50, 10, 24, -1.2),
    (-20, -22, 11, 20, -1.25),
    (-24, 78, 10, 30, -1.05),
    (34, 24, 5, 14, -1.2),
    (3, 155, 8, 22, -0.6),
]
_UPWELLING: list[Patch] = [
    (0, -105, 4.5, 45, 0.7),  # the equatorial cold tongues
    (-1, -8, 4, 18, 0.7),
    (-12, -78, 10, 5, 1.7),  # Peru
    (-35, -73, 8, 3.5, 1.0),
    (36, -123, 10, 5, 1.2),  # California
    (19, -18, 8, 5.5, 2.1),  # Mauritania
    (-22, 12, 11, 4.5, 1.9),  # Benguela
    (18, 60, 8, 9, 1.5),  # the Arabian Sea
    (9, -90, 3.5, 6, 0.9),  # the Costa Rica Dome
]
_SHELVES: list[Patch] = [
    (-46, -61, 9, 6, 1.5),  # Patagonia
    (5, -51, 5, 6, 1.7),  # the Amazon plume
    (-6, 9, 4, 5, 1.1),  # the Congo plume
    (34, 123, 7, 5, 1.5),  # the Yellow Sea
    (57, 14, 5, 14, 1.0),  # the North and Baltic Seas
    (60, -170, 6, 12, 0.7),  # the Bering Sea
    (44, -60, 5, 13, 0.5),  # the Grand Banks
    (-49, 75, 3, 10, 0.8),  # Kerguelen
    (-53, -35, 4, 13, 0.9),  # South Georgia
]
# Percent a year, near enough: the gyres and the Arabian Sea fade; temperate southern seas and shelves green.
_TRENDS: list[Patch] = [
    (22, 178, 11, 34, -1.9),
    (27, -44, 11, 21, -2.3),
    (-22, 78, 11, 26, -2.1),
    (14, 63, 8, 11, -2.7),
    (-24, -128, 9, 25, -1.4),
    (-16, -18, 8, 14, -1.1),
    (53, -24, 7, 16, -1.7),
    (-45, -54, 9, 18, 3.0),
    (-42, 158, 8, 24, 2.2),
    (-40, -98, 8, 24, 1.5),
    (-43, 35, 6, 34, 1.2),
    (32, -126, 11, 12, 2.4),
    (54, -175, 6, 18, 1.9),
    (-15, -84, 8, 11, 1.6),
    (40, -62, 5, 11, 1.6),
]


@dataclass(frozen=True)
class Geography:
    """Fields on (lat, lon), or (month, lat, lon), in the natural log of chlorophyll."""

    sea: np.ndarray
    climatology: np.ndarray  # by month; NaN on land, under ice and in the polar night
    slope: np.ndarray  # per year
    phi: np.ndarray
    sigma: np.ndarray  # of the innovations
    cloud: np.ndarray  # by month: the chance that the month is lost


def patches(table: list[Patch]) -> np.ndarray:
    """The sum of Gaussian patches, which wrap round the date line."""
    lat, lon, height, width, size = np.array(table).T[..., None]
    down = size * np.exp(-(((LAT - lat) / height) ** 2))
    across = np.exp(-((((LON - lon + 180) % 360 - 180) / width) ** 2))
    return np.einsum("py,px->yx", down, across)


def belt(lat: float, height: float) -> np.ndarray:
    """A Gaussian band round the globe, 1 at ``lat``."""
    return np.exp(-(((LAT[:, None] - lat) / height) ** 2))


def smooth_noise(rng: np.random.Generator, count: int, scale: int) -> np.ndarray:
    """Independent fields of standard normal values that are alike over about ``scale`` degrees."""
    north = LAT[:, None] - np.arange(-90, 91, scale)
    east = (LON[:, None] - np.arange(-180, 180, 1.5 * scale) + 180) % 360 - 180
    down, across = (_unit_rows(distance) for distance in (north / scale, east / (1.5 * scale)))
    coarse = rng.standard_normal((across.shape[1], count * down.shape[1]), np.float32)
    fields = np.empty((count, len(LAT), len(LON)), np.float32)
    for field, rows in zip(fields, np.split(across @ coarse, count, axis=1), strict=True):
        field[:] = down @ rows.T
    return fields


def _unit_rows(distance: np.ndarray) -> csr_array:
    # Sparse products run on one thread; many small dense ones crawl when BLAS threads compete for busy cores.
    weights = np.where(np.abs(distance) < 2, np.exp(-(distance**2)), 0.0)
    return csr_array((weights / np.linalg.norm(weights, axis=1, keepdims=True)).astype(np.float32))


def _nearness(land: np.ndarray, reach: float) -> np.ndarray:
    """The share of land within about ``reach`` degrees."""
    down = np.exp(-(((LAT[:, None] - LAT) / reach) ** 2))
    across = np.exp(-((((LON[:, None] - LON + 180) % 360 - 180) / reach) ** 2))
    down, across = (np.where(weights > 1e-6, weights, 0.0) / weights.sum(axis=1).max() for weights in (down, across))
    return csr_array(down) @ land @ csr_array(across)


def _bloom(peak: np.ndarray | float, sharpness: float) -> np.ndarray:
    """A yearly pulse of zero mean around month ``peak`` (0 is January), made of four harmonics as the model's is."""
    angle = (2 * np.pi / 12 * (np.arange(12)[:, None, None] - peak)).astype(np.float32)
    return np.sum([sharpness ** (k - 1) * np.cos(k * angle) for k in range(1, 5)], axis=0)


@cache
def geography() -> Geography:
    lat = LAT[:, None]
    land = land_mask(LAT, LON)
    texture = smooth_noise(np.random.default_rng(1), 4, 6)
    coastal = 1 - np.exp(-5 * _nearness(land, 1.5) - 1.5 * _nearness(land, 4.5))
    upwelling, shelves = patches(_UPWELLING), patches(_SHELVES)
    subpolar = 1 / (1 + np.exp(-(np.abs(lat) - 37 + 1.3 * texture[0]) / 3.5))
    mean = np.log(0.125) + subpolar * np.where(lat > 0, 1.25, 0.6) - 0.35 * belt(-57, 7)
    mean = mean + patches(_GYRES) + upwelling + shelves + coastal * np.where(lat > -60, 1.0, 0.6) + 0.06 * texture[1]

    # Subtropical seas are greenest in winter; the spring bloom comes later towards the poles; the monsoon has its own.
    half_year = np.where(lat > 0, 0, 6)
    spring = np.clip(2.6 + (np.abs(lat) - 35) / 8, 2, 6.5) + half_year
    season = 0.27 * (belt(27, 11) + belt(-27, 11)) * _bloom(1.0 + half_year, 0.15)
    season = season + subpolar * (np.where(lat > 0, 0.3, 0.24) + patches([(52, -30, 12, 30, 0.2)])) * _bloom(
        spring, 0.45
    )
    season += 0.16 * belt(46, 9) * _bloom(9.0, 0.6)
    season += patches([(15, 58, 9, 11, 0.5), (-1, -5, 5, 16, 0.3)]) * _bloom(7.0, 0.45)
    season += patches([(21, 63, 6, 9, 0.4), (17, -19, 6, 6, 0.4)]) * _bloom(1.3, 0.5)

    month = np.arange(12)[:, None, None]
    noon_zenith = np.abs(lat + 23.4 * np.cos(2 * np.pi * (month + 0.8) / 12))
    freeze = np.cos(2 * np.pi * (month - 2) / 12)
    arctic_edge = 73 - 6 * freeze + patches([(74, 15, 14, 35, 10), (60, -85, 12, 22, -9)]) + texture[2]
    ice = (lat > arctic_edge) | (lat < -65 - 5 * freeze + texture[2])
    hidden = land | ice | (noon_zenith > 73)

    cloud = 0.015 + 0.1 * subpolar + 0.07 * belt(6, 5) + patches([(2, 2, 7, 14, 0.2), (-14, -82, 8, 9, 0.12)])
    monsoon = patches([(16, 66, 9, 13, 0.6), (16, 89, 8, 9, 0.5)]) * np.exp(-(((month - 6.2) / 1.3) ** 2))
    phi = 0.22 + 0.14 * belt(0, 30) + patches([(0, -150, 9, 55, 0.33), (-29, -100, 8, 25, 0.3), (-29, 80, 7, 25, 0.3)])
    return Geography(
        sea=~land,
        climatology=np.where(hidden, np.nan, mean + season).astype(np.float32),
        slope=patches(_TRENDS) / 100,
        phi=np.clip(phi - 0.12 * coastal + 0.03 * texture[3], 0.0, 0.75),
        sigma=0.11 + 0.08 * subpolar + 0.09 * coastal + 0.06 * (upwelling + shelves),
        cloud=cloud + monsoon,
    )
