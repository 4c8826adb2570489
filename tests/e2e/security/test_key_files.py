"""Signing keys as an operator handles them: `ddtctl key`, the status, and configuration errors."""

import hashlib
import json
import stat
from pathlib import Path

import pytest

from ddtlab.libconfig import config_text
from ddtlab.settings import to_nodes
from ddtlab.signatures import WEEK_S, Key, assert_signed, child, openssl, signing, wait_until_signed
from support.records import hole

NOT_A_KEY = "expected an RSA key in PEM form, with no passphrase"


def ddtctl(lab, *words):
    return lab.here.run(lab.bin / "ddtctl", *words, check=False)


def details_of(key):
    return {"key_tag": key.tag, "bits": 2048, "sha256": hashlib.sha256(key.der).hexdigest(),
            "public_key": Path(key.public).read_text()}


def assert_no_secret(text, key):
    # Skip the first lines of the private key, which hold the public modulus.
    assert "PRIVATE" not in text
    assert not any(line in text for line in Path(key.private).read_text().splitlines()[8:-2])


def test_a_generated_key_is_private_and_openssl_can_use_it(bare_lab):
    path = bare_lab.dir / "node.pem"

    done = bare_lab.here.run("sh", "-c", 'umask 0; exec "$@"', "sh", bare_lab.bin / "ddtctl",
                             "--json", "key", "generate", path)

    key = Key.load(path)
    assert [stat.S_IMODE(Path(name).stat().st_mode) for name in (key.private, key.public)] == [
        0o600, 0o644]
    assert json.loads(done.stdout) == details_of(key)
    assert key.verifies(b"record", key.sign(b"record"))
    assert_no_secret(done.stdout + done.stderr, key)


@pytest.mark.parametrize("existing", ["node.pem", "node.pub"])
def test_generating_never_overwrites_and_leaves_no_half_of_a_pair(bare_lab, existing):
    path = bare_lab.write(existing, "precious")

    done = ddtctl(bare_lab, "key", "generate", bare_lab.dir / "node.pem")

    assert done.returncode == 1 and f"cannot create {path}: File exists" in done.stderr
    assert path.read_text() == "precious" and list(bare_lab.dir.glob("node.*")) == [path]


def test_show_reads_each_form_that_openssl_writes_and_prints_only_the_public_key(bare_lab, keys):
    key = keys.root
    pkcs1 = [bare_lab.write(form, openssl("rsa", "-in", key.private, form).decode())
             for form in ("-traditional", "-RSAPublicKey_out")]
    text = ddtctl(bare_lab, "key", "show", key.private)
    assert_no_secret(text.stdout + text.stderr, key)

    for path in (key.private, key.public, *pkcs1, bare_lab.write("shown", text.stdout)):
        assert json.loads(ddtctl(bare_lab, "--json", "key", "show", path).stdout) == details_of(key)


def test_show_says_what_is_wrong_with_a_file(bare_lab, keys):
    whole = Path(keys.root.private).read_bytes()
    for name, (content, complaint) in {
        "empty": (b"", NOT_A_KEY),
        "cut-short": (whole[:len(whole) // 2], NOT_A_KEY),
        "der": (keys.root.der, NOT_A_KEY),
        "encrypted": (openssl("pkey", "-aes128", "-passout", "pass:word", stdin=whole), NOT_A_KEY),
        "ed25519": (openssl("genpkey", "-algorithm", "ed25519"), NOT_A_KEY),
        "weak": (openssl("genrsa", "1024"), "a key must have 2048 to 4096 bits"),
        "missing": (None, "No such file"),
    }.items():
        path = bare_lab.dir / name
        if content is not None:
            path.write_bytes(content)
        done = ddtctl(bare_lab, "key", "show", path)
        assert (done.returncode, done.stdout) == (1, ""), name
        assert str(path) in done.stderr and complaint in done.stderr, name
        assert_no_secret(done.stderr, keys.root)


def test_mistakes_in_the_configuration_are_named_with_their_line(bare_lab, keys):
    root, rloc = keys.root, "192.0.2.11"
    five_keys = [root, keys.node, keys.sibling, keys.leaf, keys.spare]
    junk = str(bare_lab.write("junk.pem", "junk"))

    def check(**settings):
        path = bare_lab.write("node.conf", config_text({
            "listen": ["192.0.2.1"], "authoritative": ["10.0.0.0/8"],
            "delegations": [to_nodes("10.1.0.0/16", rloc, "192.0.2.12")], **settings}))
        return bare_lab.here.run(bare_lab.bin / "ddtd", "-c", path, "--check", check=False)

    for complaint, settings in {
        "keys": {"signing": {"validity_s": 60}},
        "signing needs the private one": {"signing": signing({"file": root.public})},
        "No such file": {"signing": signing({"file": "absent.pem"})},
        f"the key with tag {root.tag} is listed twice": {"signing": signing(root, root)},
        "at most 4 keys may sign": {"signing": signing(*five_keys)},
        "has a revoked key and no other": {"signing": signing(root.setting(revoked=True))},
        "rsa-sha-256": {"signing": signing(root.setting(algorithm="dsa"))},
        "validity_s": {"signing": signing(root, validity_s=3)},
        "public_keys": {"signing": signing(root, children=[child(rloc, *five_keys)])},
        NOT_A_KEY: {"resolver": {"roots": [rloc], "trust_anchors": [junk]}},
    }.items():
        done = check(**settings)
        assert done.returncode == 1 and complaint in done.stderr, done.stderr
        assert "node.conf:" in done.stderr
        assert_no_secret(done.stderr, root)

    done = check(signing=signing(root, children=[child(rloc, keys.node)]))
    assert done.returncode == 0 and "has keys for only some of its RLOCs" in done.stderr


def test_the_status_follows_the_keys_and_a_failed_reload_keeps_them(net, keys):
    daemon = net.ddtd(1, authoritative=["10.0.0.0/8"], resolver={"roots": [net.rloc(2)]},
                      delegations=[to_nodes("10.0.0.0/9", net.rloc(11))],
                      hints=[to_nodes("[7]", net.rloc(11))])
    assert not {"signing", "validation"} & set(daemon.ctl("status"))

    daemon.reload(
        signing=signing(keys.root, keys.node),
        resolver={"roots": [net.rloc(2)], "trust_anchors": [keys.leaf.public, keys.spare.public]})
    progress = wait_until_signed(daemon)
    assert (progress["keys"], progress["key_tags"], progress["referrals"], progress["cached"]) == (
        2, [keys.root.tag, keys.node.tag], 2, 0)
    assert WEEK_S - 600 < progress["earliest_expiry_s"] <= WEEK_S
    assert daemon.ctl("status")["validation"] == {
        "anchor_tags": [keys.leaf.tag, keys.spare.tag], "revoked_keys": 0}

    daemon.rewrite(signing=signing({"file": "absent.pem"}))
    assert daemon.ctl_text("reload").returncode == 1
    assert_signed(*net.itr.referrals(daemon.rloc, "10.200.0.1"), hole("10.128.0.0/9"), keys.root,
                  keys.node)
    assert_no_secret(daemon.ctl_text("status").stdout + daemon.process.log(), keys.root)

    del daemon.settings["signing"]
    daemon.reload()
    assert net.itr.referrals(daemon.rloc, "10.200.0.1") == [hole("10.128.0.0/9")]
