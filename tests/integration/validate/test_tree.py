"""The shape of the tree: rollovers, loops, repeated keys and limits."""

from testca import oids


def certify_again(issuer, subject, name, resources="inherit", **fields):
    """Another certificate for a CA's key and publication point."""
    copy = issuer.child(name, resources, key=subject.key, access={
        oids.CA_REPOSITORY: subject.directory,
        oids.RPKI_MANIFEST: subject.directory + subject.manifest_name}, **fields)
    issuer.children.remove(copy)
    return copy


def test_key_rollover_never_loses_a_vrp(site):
    assert site.origins() == {1, 1000}
    successor = site.alice.roll_key()
    assert site.origins() == {1, 1000} and not site.warnings()
    successor.roa(1, "10.1.0.0/16")
    site.alice.withdraw(site.roa)
    assert site.origins() == {1, 1000} and not site.warnings()
    site.alice.retire()
    assert site.origins() == {1, 1000}
    assert [site.warned(name) for name in ("alice.cer", "alice-next")] == [False, False]


def test_loop_is_cut(site):
    child = site.alice.child("child")
    child.roa(2, "10.2.0.0/16")
    loop = certify_again(child, site.alice, "loop")
    assert site.origins() == {1, 2, 1000}
    assert "1 publication point failed" in site.log
    assert site.warned(loop.issued.uri, "a loop", site.alice.issued.uri)


def test_certifying_anothers_key_takes_nothing_from_it(site):
    for number in range(12):
        certify_again(site.anchor if number == 0 else site.bob, site.alice, f"a{number}",
                      "172.16.0.0/16")
    for _ in range(2):
        assert site.origins("--threads=1") == {1, 1000}
    assert site.signature_checks() == 0
    site.alice.hide("alice.mft")
    assert site.origins() == {1, 1000}


def test_key_under_two_parents_has_the_resources_of_each(site):
    shared = site.alice.child("shared", "10.9.0.0/16")
    certify_again(site.bob, shared, "shared-too", "172.19.0.0/16")
    shared.roa(2, "10.9.0.0/16")
    shared.roa(3, "172.19.0.0/16")
    shared.roa(4, "10.9.0.0/16", "172.19.0.0/16")
    assert site.origins() == {1, 2, 3, 1000}


def test_one_key_may_have_two_publication_points(site):
    twin = site.anchor.child("twin", key=site.alice.key)
    twin.roa(2, "10.2.0.0/16")
    site.alice.publish(number=50)
    for _ in range(2):
        assert site.origins() == {1, 2, 1000} and not site.warnings()


def test_doubled_certificates_do_not_multiply_the_paths(site):
    parent = site.alice
    for level in range(28):
        child = parent.child(f"level{level}")
        certify_again(parent, child, f"double{level}")
        parent = child
    parent.roa(2, "10.2.0.0/16")
    assert site.origins() == {1, 2, 1000}
    assert site.warned("repeated keys")


def test_depth_is_limited(site):
    parent = site.alice
    for depth in range(2, 35):
        parent = parent.child(f"depth{depth}")
        parent.roa(depth, "10.2.0.0/16")
    assert site.origins() == {*range(1, 33), 1000}
    assert site.warned("depth33.cer", "--max-depth")
    assert site.origins("--max-depth=3") == {1, 2, 3, 1000}


def test_counts_are_limited_for_each_repository_apart(site):
    crowded = site.alice.child("crowded", module="rsync://crowded.example/repo/")
    for number in range(10, 20):
        crowded.child(f"child{number}").roa(number, "10.2.0.0/16")
    for flag, admitted in (("--max-cas=4", 4), ("--max-ca-objects=20", 6)):
        origins = site.origins(flag, "--threads=1")
        assert {1, 1000} < origins and len(origins) == 2 + admitted
        assert site.warned("rsync://crowded.example/repo/", flag.partition("=")[0])


def test_limit_refuses_the_same_cas_whatever_the_order_of_fetches_and_threads(site):
    for number in range(10, 14):
        parent = site.alice.child(f"parent{number}")
        late = parent.child(f"late{number}", module=f"rsync://host{number}.example/repo/")
        late.roa(number, "10.2.0.0/16")
        parent.child(f"prompt{number}").roa(number + 10, "10.2.0.0/16")
    limit = "--max-anchor-objects=42"
    for flags in (("--threads=4",), ("--threads=1",), ("--threads=4", "--no-fetch")):
        assert site.origins(limit, *flags) == {1, 10, 20, 11, 21, 1000}
        assert site.warned("late12.cer", "--max-anchor-objects")


def test_trust_anchor_past_its_limit_costs_the_others_nothing(site):
    site.alice.files.update({f"junk{number}.roa": b"junk" for number in range(30)})
    site.rpki.trust_anchor("zulu").child("carol").roa(2, "10.2.0.0/16")
    assert site.origins("--max-anchor-objects=20") == {2, 1000}
    assert site.warned("alice.cer", "more than 20 objects")


def test_large_point_is_shared_among_threads_without_loss(site):
    for origin in range(2, 200):
        site.alice.roa(origin, f"10.{origin}.0.0/16")
    assert site.origins("--threads=4") == {*range(1, 200), 1000}


def test_crowded_repository_costs_its_siblings_nothing(site):
    crowded = site.anchor.child("a-crowded", module="rsync://crowded.example/repo/")
    crowded.files.update({f"junk{number}.roa": b"junk" for number in range(30)})
    site.anchor.child("elsewhere", module="rsync://elsewhere.example/repo/").roa(2, "10.2.0.0/16")
    for flags in ((), ("--no-fetch",)):
        assert site.origins("--max-ca-objects=20", "--threads=1", *flags) == {1, 2, 1000}


def test_certifying_anothers_key_uses_up_nothing_of_its_allowance(site):
    site.alice.child("heir").roa(2, "10.2.0.0/16")
    greedy = site.anchor.child("a-greedy", "192.0.2.0/24", module="rsync://greedy.example/repo/")
    for number in range(6):
        certify_again(greedy, site.alice, f"copy{number}", f"192.0.2.{number}/32")
    site.origins()
    for limit in ("--max-cas=7", "--max-ca-objects=15"):
        assert site.origins(limit, "--threads=1", "--no-fetch") == {1, 2, 1000}
