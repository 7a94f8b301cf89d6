# SPDX-License-Identifier: GPL-3.0-or-later
"""lib/core/waveform/README.md, written out plainly. Only the turbo code, tested against IT++, is ours."""
import math
import zlib
from fractions import Fraction

import numpy as np
from gnuradio.stbc._native import native

import reference

CODES = ["ill", "fd-ill", "golden", "perfect"]


def mix(x):
    x = (x ^ x >> 16) * 0x85ebca6b % 2**32
    x = (x ^ x >> 13) * 0xc2b2ae35 % 2**32
    return x ^ x >> 16


def u(sequence, index):
    return mix(sequence * 2**28 + index)


def sign(sequence, index):
    return -1 if u(sequence, index) >> 31 else 1


def interleave(bits):
    bits, state = list(bits), 1
    for i in range(len(bits) - 1, 0, -1):
        state = (state * 1664525 + 1013904223) % 2**32
        j = state * (i + 1) >> 32
        bits[i], bits[j] = bits[j], bits[i]
    return bits


def turbo_streams(message):
    """The encoder's d0, d1 and d2, from an LTE codeword that has each of their bits once."""
    sizes = *range(40, 512, 8), *range(512, 1024, 16), *range(1024, 2048, 32), *range(2048, 6145, 64)
    size = min(each for each in sizes if each >= len(message))
    fillers, rows = size - len(message), math.ceil((size + 4) / 32)
    order = [int(f"{column:05b}"[::-1], 2) + 32 * row for column in range(32) for row in range(rows)]
    buffer = [(0, i) for i in order] + [each for i in order for each in ((1, i), (2, (i + 1) % len(order)))]
    places = [(stream, i - len(order) + size + 4) for stream, i in buffer[2 * rows:] + buffer[:2 * rows]]
    places = [(stream, i) for stream, i in places if i >= (0 if stream == 2 else fillers)]
    streams = np.zeros((3, size + 4), np.uint8)
    streams[tuple(zip(*places))] = native.Turbo(len(message), len(places), False).encode(message)
    return streams


def matched_codeword(message, coded, qam):
    d, k, b = turbo_streams(message), len(message), int(math.log2(qam))
    size = d.shape[1] - 4
    tail = min(6, coded - k)
    parity = coded - k - tail
    p1 = min(parity - min(max(parity // (4 * b + 2), 96), parity // 2), k)
    p2 = min(parity - p1, size)
    third = k // 3
    p0 = max(p1 * third // k, min(p1, third) // 2 if b >= 5 else 0)
    word = list(message)
    first = d[1, size - k:size]
    for count, bits in (p0, first[:third]), (p1 - p0, first[third:]), (p2, d[2, :size]):
        for i in range(count):
            part = bits[i * len(bits) // count:(i + 1) * len(bits) // count]
            word.append(part[u(6, len(word)) % len(part)])
    word += list(d[:, size:].T.ravel()[:tail])
    return [word[i % len(word)] for i in range(coded)]


def packet(size, kind=0, ends=0, stream_id=0, sequence=0, offset=0, payload=b"", length=None, body=None):
    """Of version 1; or else `body` is all that comes before the CRC."""
    fields = (kind << 14 | ends << 13 | (len(payload) if length is None else length), stream_id, sequence,
              offset)
    body = (body or numbers(fields, (2, 2, 4, 5)) + payload).ljust(size - 4, b"\0")
    return body + zlib.crc32(body).to_bytes(4, "big")


def numbers(values, widths):
    return b"".join(int(value).to_bytes(width, "big") for value, width in zip(values, widths))


def stream_packets(data, room, stream_id=0, version=2):
    """packet()'s arguments for a byte stream, with `room` bytes of payload in each."""
    packets = []
    for sequence, offset in enumerate(range(0, max(len(data), 1), room)):
        payload, ends = data[offset:offset + room], offset + room >= len(data)
        padded = len(payload) < room
        flags = 3 << 14 | ends << 12 | padded << 11 | sequence % 2048
        body = numbers((flags, stream_id, offset, zlib.crc32(data[:offset])), (2, 2, 5, 4))
        packets.append({"body": body + payload + b"\x80" * padded} if version == 2 else dict(
            kind=1, ends=ends, stream_id=stream_id, sequence=sequence, offset=offset, payload=payload))
    return packets


def pdu_packets(pdus, room, stream_id=0):
    """The same for PDUs that are all waiting, in version 2."""
    packets, number, sent = [], 0, 0
    while number < len(pdus):
        check, begins, payload = zlib.crc32(pdus[number][:sent], number), sent == 0, b""
        lead = first = None
        while number < len(pdus):
            lead = b"" if first is None else numbers([number], [4]) if lead == b"" else b""
            free = room - len(payload) - (0 if first is None else len(lead) + 2)
            if free < min(1, len(pdus[number])):
                break
            piece = pdus[number][sent:sent + free]
            ends = sent + len(piece) == len(pdus[number])
            number, sent = (number + 1, 0) if ends else (number, sent + len(piece))
            if first is None:
                first, payload = ends << 12 | begins << 11 | len(piece), piece
            else:
                payload += lead + numbers([ends << 12 | 1 << 11 | len(piece)], [2]) + piece
                lead = None
        flags = 3 << 14 | 1 << 13 | (number < len(pdus)) << 10 | first
        packets.append({"body": numbers((flags, stream_id, len(packets), check), (2, 2, 5, 4)) + payload})
    return packets


def bursts_2x2(packets):
    """The samples [antenna, burst, time] of the default link, which has one packet in a burst."""
    return np.stack([burst(burst_bits([each], 2), 2, 4, "3/4", 8, "ill", "gray", 64, 16) for each in packets],
                    axis=1).astype(np.complex64)


def burst_bits(headers, tx, qam=4, rate="3/4", data_matrices=8, fft_size=64, fec="lte"):
    """`headers` has packet()'s arguments for each packet that is no filler."""
    run = 8 * int(math.log2(qam))
    total = fft_size * 3 // 4 * data_matrices * tx * tx * run // 8
    count = math.ceil(total * Fraction(rate) / 6144)
    coded = total // run // count * run
    size = math.floor(coded * Fraction(rate) / 8)
    bits = np.array([u(5, i) >> 31 for i in range(total)], np.uint8)
    for j, header in enumerate(headers + [{}] * (count - len(headers))):
        scrambled = [byte ^ u(4, j * size + i) >> 24 for i, byte in enumerate(packet(size, **header))]
        message = np.unpackbits(np.uint8(scrambled))
        word = interleave(matched_codeword(message, coded, qam) if fec == "matched"
                          else native.Turbo(8 * size, coded, False).encode(message))
        for i, bit in enumerate(word):
            bits[(i // run * count + j) * run + i % run] = bit
    return bits


def announcement(tx, data_matrices, qam, code, mapping, rate, fec):
    fields = 0
    for value, width in ((2 * (fec == "matched"), 2), (tx - 1, 5), (data_matrices - 1, 10),
                         (int(math.log2(qam)) - 1, 3), (CODES.index(code), 2), (mapping == "natural", 1),
                         (Fraction(rate).numerator - 1, 5), (Fraction(rate).denominator - 1, 5)):
        fields = fields << width | value
    word = (fields << 15 | mix(mix((fields >> 16) + 1) ^ fields & 0xffff) >> 17) ^ 0x9e3779b97f4a
    return [word >> 47 - i & 1 for i in range(48)]


def burst(bits, tx, qam, rate, data_matrices, code, mapping, fft_size, prefix, amplitude=0.25, fec="lte"):
    """The samples [antenna, time]."""
    edge = fft_size // 64 * 26
    tones = [k for k in range(-edge, edge + 1) if k]
    data_tones = [k for k in tones if abs(k) % 13 != 7]
    width = int(math.log2(qam))
    symbols = reference.constellation(qam, mapping)[bits.reshape(-1, width) @ 2**np.arange(width)[::-1]]
    matrices = np.array([reference.equation_9a(d, code) for d in symbols.reshape(-1, tx * tx)])
    said = announcement(tx, data_matrices, qam, code, mapping, rate, fec)

    grid = np.zeros((tx, 4 + (1 + data_matrices) * tx, fft_size), complex)
    for i, k in enumerate(tones):
        w = sign(2, i) * np.exp([2j * np.pi * u(1, i // 4 * 32 + a) / 2**32 for a in range(tx)])
        grid[:, :, k] = np.outer(w, [1, 1, -1, 1] + [sign(3, m) for m in range(4, grid.shape[1])])
        if k in data_tones:
            f = data_tones.index(k)
            grid[:, 3, k] *= (-1)**said[f % 48]
            frame = np.hstack([reference.pilot(tx), *matrices[f * data_matrices:(f + 1) * data_matrices]])
            grid[:, 4:, k] = frame * np.exp(1j * np.pi * k * k / fft_size)
    bodies = np.fft.ifft(grid) * fft_size * amplitude / np.sqrt(len(tones))
    return np.concatenate([bodies[:, :, -prefix:], bodies], axis=2).reshape(tx, -1)
