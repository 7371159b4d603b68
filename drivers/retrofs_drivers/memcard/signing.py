"""Sony's signature on VMP and PSV files, and the AES behind it and MCX."""

import hmac

_KEY = bytes.fromhex("AB5ABC9FC1F49DE6A051DBAEFA518859")
_VECTOR = bytes.fromhex("B30FFEEDB7DC5EB7133DA60D1B6B2CDC")
_SIZE = 20  # of the seed, and of the signature that follows it


def aes(key: bytes, vector: bytes, data: bytes, *, decrypt: bool = False) -> bytes:
    """AES-128 in CBC mode, without padding."""
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

    cipher = Cipher(algorithms.AES(key), modes.CBC(vector))
    context = cipher.decryptor() if decrypt else cipher.encryptor()
    return context.update(data) + context.finalize()


def signed(file: bytes, seed_at: int) -> bytes:
    """The file with the signature that its seed and content call for."""
    start, end = seed_at + _SIZE, seed_at + 2 * _SIZE
    head, tail = file[seed_at : seed_at + 16], file[seed_at + 16 : start]
    mask = aes(_KEY, bytes(16), head)
    key = aes(_KEY, _VECTOR, head, decrypt=True)
    key += bytes(a ^ b for a, b in zip(tail, mask, strict=False))
    signature = hmac.digest(key, file[:start] + bytes(_SIZE) + file[end:], "sha1")
    return file[:start] + signature + file[end:]
