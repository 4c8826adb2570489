"""A file means the same in any text encoding, and no bad file can stop a running daemon."""

import os
import signal
import socket
from pathlib import Path

from ddtlab.lab import wait_for
from ddtlab.libconfig import config_text
from ddtlab.settings import KEY, site, to_nodes
from support.etr import LOCATOR, map_server
from support.records import mapping, node_referral

A = "192.0.2.11"
MIB = 1 << 20

WAYS_TO_SAVE = {
    "notepad": lambda text: text.replace("\n", "\r\n").rstrip().encode("utf-8-sig"),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16le-unmarked": lambda text: text.encode("utf-16-le"),
    "utf-16be-unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.encode("latin-1"),
    "classic-mac": lambda text: text.replace("\n", "\r").encode(),
}


def test_every_kind_of_file_may_have_any_encoding_and_line_ending(net, keys):
    lab, server, ctl = net.lab, net.ddtd(1), net.lab.bin / "ddtctl"
    files = {
        server.config_path.name:
            f'# café\nlisten\xa0= [ "{server.rloc}", ];\n@include "more.conf"\n# the end\n',
        "more.conf": "/* é */ delegation_ttl = 010;\n" + config_text({
            "authoritative": ["10.0.0.0/8", "2001:DB8::/32"], "delegation_files": ["list.csv"],
            "sites": [site("10.1.0.0/16", key=None, key_file="site.key")],
            "signing": {"keys": [{"file": "node.pem"}]}}),
        "list.csv": f"Délégations;;\nRLOC;Prefix;Type\n{A};2001:DB8:A::/48;Node\n;;\n",
        "site.key": KEY + "\n",
        "node.pem": Path(keys.node.private).read_text(),
        "old.conf": f"! é\nlisp ddt authoritative-prefix 10.0.0.0/8\n"
                    f"lisp ddt child {A} eid-prefix 10.0.0.0/12\n",
    }
    record = mapping("10.1.0.0/16", LOCATOR)

    for way, save in WAYS_TO_SAVE.items():
        for name, text in files.items():
            (lab.dir / name).write_bytes(save(text))

        assert server.ctl("reload")["warnings"] == 0, way
        referral, = net.itr.referrals(server.rloc, "2001:db8:a::1")
        assert (referral.eid, referral.ttl) == ("2001:db8:a::/48", 10), way
        assert [row["rlocs"] for row in server.ctl("delegations")] == [[A]], way
        assert server.ctl("status")["signing"]["key_tags"] == [keys.node.tag], way
        net.etr.register(server.rloc, record)
        imported = lab.here.run(ctl, "import", lab.dir / "old.conf").stdout
        assert f'prefix = "10.0.0.0/12"; map_servers = [ "{A}" ]' in imported, way


def test_ddtetr_reads_files_in_utf_16(net):
    server = net.ddtd(1, sites=[site("10.0.0.0/8", more_specifics=True)])
    etr = net.ddtetr(map_servers=[map_server(server)])
    save = WAYS_TO_SAVE["powershell"]

    (net.lab.dir / "db.txt").write_bytes(save(f"Locator\tEID\n{LOCATOR}\t10.2.0.0/16\n"))
    (net.lab.dir / "more.conf").write_bytes(save('database_files = [ "db.txt", ];'))
    etr.config_path.write_bytes(save(config_text(etr.settings) + '@include "more.conf"'))
    etr.process.popen.send_signal(signal.SIGHUP)

    wait_for(lambda: server.prefixes("registrations") == ["10.2.0.0/16"], "the registration")


def test_the_bytes_of_a_secret_are_used_as_written(net):
    server = net.ddtd(1)
    start = (config_text(server.settings).encode()
             + b'sites = ( { name = "a"; prefixes = [ "10.0.0.0/8" ]; ')
    (net.lab.dir / "latin.key").write_bytes(b" cl\xe9\xa0\r\nnext")
    (net.lab.dir / "wide.key").write_bytes("clé\r\n".encode("utf-16"))

    for setting, key in [
        (b'key = "cl\xe9\xa0"', b"cl\xe9\xa0"), (b'key = "\xc2\xa0 007,]"', b"\xc2\xa0 007,]"),
        (b'key = "a\rb\nc"', b"a\rb\nc"), (rb'key = "\q\x4\\x00\x41"', rb"\q\x4\x00A"),
        (b'key = "ab" "cd"', b"abcd"), (b'key_file = "latin.key"', b" cl\xe9\xa0"),
        (b'key_file = "wide.key"', "clé".encode()),
    ]:
        server.config_path.write_bytes(start + setting + b"; } );")
        server.ctl("reload")
        net.etr.register(server.rloc, mapping("10.0.0.0/8", LOCATOR), key=Bytes(key))


class Bytes(bytes):
    """A key of raw bytes, which can be passed where the test's ETR expects a str."""

    def encode(self):
        return self


def bad_lines(lab):
    """Creates troublesome files, and returns invalid lines, each with a part of its error."""
    os.mkfifo(lab.dir / "fifo")
    with socket.socket(socket.AF_UNIX) as unix:
        unix.bind(str(lab.dir / "socket"))
    (lab.dir / "loop").symlink_to("loop")
    for name, size in (("large", 129 * MIB), ("huge", 2049 * MIB), ("holes", 100 * MIB)):
        os.truncate(lab.write(name, ""), size)
    lab.write("self", '@include "self"\n')
    for level in range(6):
        lab.write(f"bomb{level}", f'@include "bomb{level + 1}"\n' * 50)
    lab.write("bomb6", "")
    lab.write("wide", "#" * (4 * MIB))
    lab.write("empty", "")
    lab.write("quote", '"' + "\n" * MIB)
    lab.write("words", "a " * 1000)

    def site_with(text):
        return f'sites = ( {{ name = "a"; prefixes = [ "10.1.0.0/16" ]; {text}; }} );'

    return [
        *((f"delegation_ttl = {number};", "above the limit") for number in (
            "4294967297", "-4294967295", "0x100000001", "18446744073709551617L", "9" * 5000)),
        *((f"delegation_ttl = {number};", "expected a whole number") for number in (
            "1e999", "1.0", ".", "-1", '"5"')),
        ("delegation_ttl = 1,000;", "syntax error"),
        ("delegation_ttl = 1; delegation_ttl = 2;", "duplicate setting name"),
        (site_with(r'key = "a\x00b"'), "cannot hold a NUL"),
        (site_with('key = "a\0b"'), "NUL bytes"),
        (site_with('keys = [ "old" /* , */ "new" ]'), "a comma is missing"),
        (site_with('key = "a\r\nb"'), "ends inside a string"),
        (site_with('key "a"'), "a string is out of place"),
        (site_with("key = “a”"), "curly"),
        (site_with('key = "a"').replace('"a"', '"caf\udce9"', 1), "printable ASCII"),
        ('dataplane = { ports = ( { device = "caf\udce9"; } ); };', "not UTF-8"),
        ('hints = "\n\n', "ends inside a string"),
        ("/* hints = ();\n\n", "ends inside a comment"),
        ("hints = " + "(" * 100000, "limited to 16 levels"),
        ("".join(f"a{number}=1;" for number in range(200000)), "limited to 256 settings"),
        ("hints = [" + "1," * 10000000 + "];", "limited to 10000000 values"),
        *((line, "is not a regular file") for name in (".", "fifo", "socket", "terminal")
          for line in (f'@include "{name}"', f'delegation_files = [ "{name}" ];',
                       site_with(f'key_file = "{name}"'),
                       f'signing = {{ keys = ( {{ file = "{name}"; }} ); }};')),
        ('hints = (); @include "."', "on a line of its own"),
        ('@include "loop"', "Too many levels of symbolic links"),
        ('@include "self"', "limited to 8 levels"),
        ('@include "bomb0"', "4096 files"),
        ('@include "large"', "over the limit of 128 MiB"),
        ('@include "holes"', "NUL bytes"),
        ('delegation_files = [ "huge" ];', "over the limit of 2048 MiB"),
        ("delegation_files = [" + '"empty",' * 65536 + "];", "the limit is 65535 files"),
        (site_with('key_file = "wide"'), "over the limit of 1 MiB"),
    ]


def test_no_bad_file_stops_a_running_daemon_or_changes_its_answers(net):
    node = net.ddtd(1, authoritative=["10.0.0.0/8"], delegations=[to_nodes("10.0.0.0/9", A)])
    start, lab = config_text(node.settings), net.lab
    terminal = os.openpty()
    for end in terminal:
        net.callback(os.close, end)
    (lab.dir / "terminal").symlink_to(os.ttyname(terminal[1]))
    place = f"{node.config_path}:4: "

    for line, cause, where in [
        *((line, cause, place) for line, cause in bad_lines(lab)),
        ('@include "wide"\n' * 40, "over 128 MiB", f"{node.config_path}:35: "),
        ('delegation_files = [ "wide" ];', "over the limit of 64 KiB", "wide:1: "),
        ('delegation_files = [ "quote" ];', "a quote is not closed", "quote:1: "),
        ('delegation_files = [ "words" ];', "limited to 256 words", "words:1: "),
        ("\n" * 70000 + "hints = 1;", "expected a list", ":70004: "),
    ]:
        node.config_path.write_bytes((start + line).encode(errors="surrogateescape"))

        refused = node.ctl_text("reload")

        assert refused.returncode == 1, line[:100]
        assert where in refused.stderr and cause in refused.stderr, line[:100]
        assert net.itr.referrals(node.rloc, "10.1.1.1") == [node_referral("10.0.0.0/9", A)]
    assert node.ctl("status")["generation"] == 1
