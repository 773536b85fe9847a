"""Which recovery partition Bytewax writes a key's state to.

A state that lay in any other partition would never be replaced, and would be loaded beside its
successor at every start.
"""

_PRIME = 0x6EED0E9DA4D94A4F
_START = (0x16F11FE89B0D677C, 0xB480A793D8E6C86C, 0x6FE2E5AAF078EBC9, 0x14F994A4C5259381)


def partition_of(step_id: str, state_key: str, partitions: int) -> int:
    # Rust ends each string that it hashes with the byte 0xFF.
    return _seahash(step_id.encode() + b"\xff" + state_key.encode() + b"\xff") % partitions


def _seahash(data: bytes) -> int:
    """SeaHash 4, as specified at https://docs.rs/seahash."""
    a, b, c, d = _START
    for start in range(0, len(data), 8):
        a, b, c, d = b, c, d, _diffuse(a ^ int.from_bytes(data[start : start + 8], "little"))
    return _diffuse(a ^ b ^ c ^ d ^ len(data))


def _diffuse(word: int) -> int:
    word = word * _PRIME % 2**64
    word ^= (word >> 32) >> (word >> 60)
    return word * _PRIME % 2**64
