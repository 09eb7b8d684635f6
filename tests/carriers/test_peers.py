from hamnet.carriers import PeerTable


def test_the_least_recently_active_peer_is_evicted():
    evicted = []
    table = PeerTable(2, evicted.append)
    table.add("a", "first")
    table.add("b", "second")
    table.touch("a")
    table.add("c", "third")
    assert (evicted, table.touch("b")) == (["second"], None)


def test_an_evicted_entry_cannot_remove_its_successor():
    table = PeerTable(1)
    for peer, entry in (("a", "old"), ("b", "other"), ("a", "new")):
        table.add(peer, entry)
    table.remove("a", "old")
    assert table.entries() == ["new"]
