"""Usage: seeds.py DIRECTORY. Writes the fuzz targets' key there, and their seeds in seeds/TARGET.

The messages come from ddtlab's codec. They match the configurations in fixture.c, and the input
layout that each target describes.
"""

import base64
import re
import shutil
import sys
from pathlib import Path

from ddtlab import lisp, lispsec, packets, reliable, signatures, state_file
from ddtlab.lisp import Action, Locator, Mapping, Referral

ROOT = Path(__file__).parents[2]
SEPARATOR = b"~~~~"
EPOCH = 1800000000
PLAIN, SECURE, STRICT, NODE = VARIANTS = range(4)
ITR, ETR, OTHER_ETR = "198.51.100.7", "203.0.113.1", "203.0.113.2"
EIDS = ["10.1.0.1", "10.3.0.1", "10.4.0.1", "10.5.0.1", "10.6.0.1", "10.7.0.1", "10.17.0.1",
        "10.18.0.1", "10.19.0.1", "10.99.0.1", "10.200.0.1", "2001:db8:1::1", "2001:db8:4::1",
        "2001:db8:19::1", "[0]10.1.0.1", "[7]10.4.0.1", "[9]10.0.0.1", "[7]00:00:5e:00:53:01"]
HOST = "10.4.9.9/32"  # which moves to OTHER_ETR
OTK = bytes(16)
# The targets' flags for fixing up an input. If lengths were always fixed, none could be mutated.
FIXUPS = FULL_FIXUP, NO_FIXUP, OWN_LENGTHS = 0, 8, 16


# An RSA key that is the same in every run and is no secret. Its factors are Mersenne primes.

def der(tag, body):
    size = len(body).to_bytes(2, "big").lstrip(b"\0") or b"\0"
    return bytes([tag]) + (bytes([0x80 | len(size)]) if len(body) > 127 else b"") + size + body


def der_numbers(*numbers):
    return der(0x30, b"".join(der(2, n.to_bytes(n.bit_length() // 8 + 1, "big")) for n in numbers))


def pem(label, data):
    return f"-----BEGIN {label}-----\n{base64.encodebytes(data).decode()}-----END {label}-----\n"


P, Q, E = 2 ** 2203 - 1, 2 ** 1279 - 1, 65537
D = pow(E, -1, (P - 1) * (Q - 1))
PRIVATE_KEY = der_numbers(0, P * Q, E, D, P, Q, D % (P - 1), D % (Q - 1), pow(Q, -1, P))
RSA_ENCRYPTION = bytes.fromhex("300d06092a864886f70d0101010500")
KEY = signatures.Key("", "", der(0x30, RSA_ENCRYPTION + der(3, b"\0" + der_numbers(P * Q, E))))
CHILD_KEY = signatures.Key("", "", b"never looked into")


def step(action, argument=0, message=b""):
    return bytes([action, argument]) + message


def script(variant, *steps):
    return bytes([variant]) + SEPARATOR.join(steps)


def request(*eids, ddt=False, itr=ITR):
    return lisp.Request(list(eids), [itr], 40000, ddt)


def mapping(eid, *rlocs, ttl=10):
    return Mapping(eid, [Locator(rloc) for rloc in rlocs or [ETR]], ttl)


def referral(action, eid, *rlocs, signature=b"G", **fields):
    section = signatures.Signature(lisp.DAY, EPOCH + 10 ** 6, EPOCH - 1, KEY.tag, 2, signature)
    return Referral(action, eid, list(rlocs), signatures=[section.encode()], **fields)


def registers():
    nested = lisp.lcaf(1, lisp.encode_address(ETR) + lisp.lcaf(10, b"\0\0\0\1\xcb\0\x71\2"))
    yield lisp.MapRegister([mapping("10.4.0.0/16")], proxy=True)
    yield lisp.MapRegister([mapping(HOST, OTHER_ETR)], lisp.SHA256_128)
    yield lisp.MapRegister([mapping("10.4.0.0/16", OTHER_ETR)], lisp.SHA1, merge=True)
    yield lisp.MapRegister([mapping("10.4.0.0/16", ETR, "2001:db8::7")], lisp.HKDF_128,
                           trailer=bytes(range(24)), merge=True, reliable=True)
    yield lisp.MapRegister([mapping("[7]10.4.4.0/24", nested, signatures.keyed(ETR, CHILD_KEY))],
                           proxy=True, expire_by_ttl=True)
    yield lisp.MapRegister([mapping("2001:db8:4::/48"), mapping("10.7.0.0/16")])
    yield lisp.MapRegister([mapping("10.4.0.0/16", ttl=0)])


def walks():
    """Yields the nodes' successive answers to a lookup of 10.200.0.1."""
    child = signatures.keyed("192.0.2.11", CHILD_KEY)
    down = referral(Action.NODE_REFERRAL, "10.128.0.0/9", child, "192.0.2.12")
    to_server = referral(Action.MS_REFERRAL, "10.200.0.0/14", "192.0.2.101")
    ack = referral(Action.MS_ACK, "10.200.0.0/16", "192.0.2.101")
    yield [[down], [to_server], [ack], [ack]]
    yield [[to_server], [referral(Action.MS_NOT_REGISTERED, "10.200.0.0/16", "192.0.2.101")]] * 2
    yield [[down], [referral(Action.DELEGATION_HOLE, "10.192.0.0/10")]]
    yield [[down], [referral(Action.NOT_AUTHORITATIVE, "10.200.0.1/32", incomplete=True)], [down]]
    yield [[referral(Action.DELEGATION_HOLE, "10.192.0.0/10", signature=bytes(436))]]
    for key in KEY, CHILD_KEY:
        revoked = signatures.keyed("192.0.2.11", key, revoked=True)
        yield [[down], [to_server, referral(Action.NODE_REFERRAL, "10.128.0.0/9", revoked)]]
        yield [[down, referral(Action.NODE_REFERRAL, "10.0.0.0/8", revoked)]]


def secured(message, secret, **fields):
    return lispsec.SecuredRequest.wrapping(message, OTK, secret, **fields).encode()


def messages():
    to_ddtd, as_answer, to_etr, wait, reload, populate, in_place = 0, 1, 2, 3, 4, 5, 32
    ask = step(to_ddtd, 0, request("10.200.0.1").encode())
    reply = lisp.MapReply(1, [mapping("10.200.0.0/16")])
    for variant in VARIANTS:
        for ddt in False, True:
            yield script(variant, step(populate),
                         step(in_place, 0, request(*EIDS, ddt=ddt).encode()))
    for number, eid in enumerate(EIDS):
        yield script(number % 3, step(populate), step(to_ddtd, 0, request(eid).encode()),
                     step(in_place | OWN_LENGTHS, 5, request(eid, ddt=True).encode()))
    for variant in PLAIN, SECURE, STRICT:
        for walk in walks():
            answers = [step(as_answer, 0, lisp.MapReferral(1, each).encode()) for each in walk]
            yield script(variant, ask, *answers, step(as_answer, 0, reply.encode()), ask,
                         step(wait, 20), ask, step(reload, variant + 1))
        yield script(variant, *(step(to_ddtd, 1 + number % 2, register.encode("secret"))
                                for number, register in enumerate(registers())), step(wait, 18))
    at_home = step(to_ddtd, 1, lisp.MapRegister([mapping(HOST)]).encode("secret"))
    for register in registers():
        yield script(PLAIN, step(populate), at_home, step(to_ddtd, 2, register.encode("secret")),
                     step(wait, 12), step(as_answer, 0, register.notify().ack().encode("secret")),
                     step(to_ddtd, 0, request("10.4.0.1").encode_bare()), step(reload, STRICT))
        yield script(NODE, step(to_etr, 0, register.notify().encode("secret")))
    enrol = lispsec.encode_register(lisp.MapRegister([mapping("10.4.0.0/16")]), "secret")
    for eids in ["10.4.0.1"], ["10.200.0.1"], ["10.4.0.1", "10.5.0.1", "10.6.0.1"]:
        yield script(PLAIN, step(populate), step(to_ddtd, 1, enrol),
                     step(to_ddtd, 0, secured(request(*eids), "itr")),
                     step(as_answer, 0, lisp.MapReferral(1, next(walks())[1]).encode()),
                     step(to_ddtd, 3, secured(request(*eids, ddt=True), None)))
    eid_ad = lispsec.EidAd(["10.4.0.0/16", "10.200.0.0/16"]).encode(OTK)
    notify = lisp.MapNotify([mapping("10.4.0.0/16")], nonce=1000)
    yield script(NODE, step(to_etr, 0, secured(request("10.4.0.1"), "secret", eid_ad=eid_ad)))
    yield script(NODE, step(to_etr, 0, request("10.4.0.1", "10.4.4.1").encode()),
                 step(to_etr, 0, notify.encode("secret")), step(wait, 16))
    protected = lispsec.protect(reply, eid_ad, lispsec.hkdf(OTK))
    yield script(STRICT, ask, step(as_answer, 0, protected))


def stream():
    to_server, to_etr, wait, reload, hang_up, unread = 0, 1, 2, 3, 4, 16
    registrations = [reliable.Registration(each.encode("secret")).encode() for each in registers()]
    at_home = reliable.registration(mapping(HOST), key="secret").encode()
    refresh = reliable.Refresh().encode()
    others = [frame.encode() for frame in (
        reliable.Ack("10.4.0.0/16"), reliable.Reject("10.4.4.0/24", reliable.Reason.LOCATORS),
        reliable.Refresh(rejected_only=True), reliable.Refresh(reliable.Scope.INSTANCE, "[7]"),
        reliable.Refresh(reliable.Scope.FAMILY, "[7]::/0"),
        reliable.Refresh(reliable.Scope.COVERED, "10.4.0.0/14"),
        reliable.Refresh(reliable.Scope.EXACT, "10.4.0.0/16"),
        reliable.Notification(mapping("10.4.0.0/16")), reliable.Error(1, 17, 12, 1),
        reliable.Raw(99, b"unknown"))]
    for variant in PLAIN, STRICT:
        for frame in registrations:
            yield script(variant, step(to_server, 0, registrations[0]), step(to_server, 0, at_home),
                         step(to_server, 9, frame), step(reload, STRICT - variant), step(hang_up),
                         step(wait, 18))
    for frame in others:
        yield script(NODE, step(to_etr, 0, refresh), step(to_etr, 8, frame), step(wait, 16))
    for end in to_server, to_etr:
        yield script(PLAIN, step(end | NO_FIXUP, 40, b"".join(registrations + others)))
        yield script(PLAIN, step(end | NO_FIXUP | unread, 0, refresh[:9]), step(wait, 17))


def frame_of(message, source=ITR):
    own = {4: "192.0.2.1", 6: "2001:db8::1"}[packets.version_of(source)]
    return packets.frame("02:00:00:00:00:01", "02:00:00:00:00:02",
                         packets.Datagram((source, 40000), (own, lisp.PORT), message).encode())


def frames():
    for source in ITR, "2001:db8::7":
        frame = frame_of(request("10.1.0.1").encode(), source)
        yield from (bytes([fixup]) + frame for fixup in FIXUPS)
        yield b"\1" + frame[:12] + b"\x81\0\0\5" + frame[12:]
        yield b"\xa7" + frame
    yield b"\x08" + b"\xff" * 6 + bytes(6) + b"\x08\x06" + bytes(28)


def two_paths():
    for variant in VARIANTS:
        for number, eid in enumerate(EIDS):
            source = (ITR, "2001:db8::7")[(number + variant) % 2]
            yield bytes([variant, 0]) + SEPARATOR.join(
                bytes([FIXUPS[number % 3]])
                + frame_of(request(eid, ddt=ddt, itr=source).encode(), source)
                for ddt in (False, True))


def examples():
    """Yields the code blocks of the manual."""
    for page in sorted((ROOT / "docs").glob("*/*.md")):
        yield from re.findall(r"^```\w*\n(.*?)^```", page.read_text(), re.M | re.S)


def config():
    listen = 'listen = [ "192.0.2.1" ];\n'
    for text in examples():
        if re.match(r"\w+ += ", text):
            text = re.sub(r'"[^"]*\.(pem|pub)"', r'"key.\1"', text)
            yield (text if "listen" in text else listen + text).encode()
    yield (ROOT / "scripts/package/ddtd.conf").read_bytes()
    yield from (path.read_bytes() for path in sorted(Path(__file__).parent.glob("seeds/*.conf")))


def delegations():
    rows = [["10.1.0.0/16", "node", "192.0.2.11", "192.0.2.12"],
            ["[223]2001:DB8::/32", "map-server", "2001:db8:ffff::1"],
            ["[5-7]", "node", "192.0.2.1"], ["[9]00:00:5e:00:53:00/40", "node", "192.0.2.1"]]
    yield "".join(" ".join(row) + " # note\n" for row in rows).encode()
    yield b"10.1.0.0/16 192.0.2.7 2001:db8::7\n[7]10.2.0.0/16 192.0.2.7"
    for mark, encoding in (",", "utf-8-sig"), (";", "latin-1"), ("\t", "utf-16"):
        table = [["Délégations"], ["Prefix", "Type", "RLOC"], ["", ""], *rows]
        yield "\r\n".join(mark.join(row) for row in table).encode(encoding)
        yield "\n".join(mark.join(f'"{cell}"' for cell in row) for row in rows).encode(encoding)


def telemetry():
    source = (ROOT / "lib/mgmt/commands.h").read_text()
    names = re.findall(r"^\tX\((\w+),", source, re.M)
    assert names, "the table of commands was not found"
    for name in names:
        for parameters in ("", ",10.4.0.1", ",[7]2001:db8::/32,after=1", ",after=r10.4.99.0/24",
                           ',[0-7],site=b, "c"'):
            yield f"/ddt/{name}{parameters}".encode()


def imports():
    yield from (text.encode() for text in examples() if re.search("^lisp |^operating", text, re.M))
    yield from (path.read_bytes() for path in sorted(Path(__file__).parent.glob("seeds/*.old")))


def state():
    path = ROOT / "tests/fixtures/state-1/state"
    terms, saved_at = 4, state_file.header(path)["saved_at"].to_bytes(8, "big")
    # The saved sites and cache are changed to match the target's configuration.
    parts = [bytes([kind])
             + body.replace(b"\0\1\n\1", b"\0\1\n\5" if kind == 1 else b"\0\1\n!")
             for kind, body in state_file.entries(path) if kind != terms]
    yield b"\x80" + path.read_bytes()
    for variant in range(4):
        yield bytes([variant]) + saved_at + b"~~~~".join(parts)
        yield from (bytes([variant]) + saved_at + part for part in parts)


SEEDS = {"config": config, "delegations": delegations, "frames": frames, "import": imports,
         "messages": messages, "state": state, "stream": stream, "telemetry": telemetry,
         "two_paths": two_paths}


def main(directory):
    shutil.rmtree(directory / "seeds", ignore_errors=True)
    for target, make in SEEDS.items():
        (directory / "seeds" / target).mkdir(parents=True)
        for number, seed in enumerate(make()):
            (directory / "seeds" / target / f"{number:03}").write_bytes(seed)
    (directory / "key.pub").write_text(pem("PUBLIC KEY", KEY.der))
    (directory / "key.pem").write_text(pem("RSA PRIVATE KEY", PRIVATE_KEY))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
