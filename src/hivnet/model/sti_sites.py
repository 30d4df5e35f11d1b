"""How a man's other STIs are held: bit 2k is infection k at the rectum, and bit 2k + 1 at the urethra."""

from hivnet.kernels import helper
from hivnet.model.men import Men

RECTUM, URETHRA = 0, 1
SITES = ("rectum", "urethra")
ALL_RECTAL = 0x5555


@helper
def site_bit(infection: int, site: int) -> int:
    return 1 << (2 * infection + site)


@helper
def established(men: Men, man: int) -> int:
    """The infections that he had before this step."""
    return men.sti[man] ^ men.sti_new[man]


@helper
def infections_at(men: Men, man: int, site: int) -> int:
    """How many are established at a site: 0, 1, or 2 for two or more."""
    bits = established(men, man) & (ALL_RECTAL << site)
    return (bits != 0) + ((bits & (bits - 1)) != 0)
