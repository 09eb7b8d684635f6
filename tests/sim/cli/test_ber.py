"""These tests cover `hamnet ber` as a process. The tests of the lab cover what it measures."""

import os


def test_the_plot_is_saved_even_if_nobody_reads_the_table(start, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)  # The end of `hamnet ber | head` does this.
    flags = "--code 7,4 --channel bsc:0.01 --bits 1e4 --workers 1 --plot ber.png"
    command = start("ber", *flags.split(), stdout=writer)
    os.close(writer)
    assert command.finish() == (1, "")
    assert (tmp_path / "ber.png").read_bytes().startswith(b"\x89PNG")
