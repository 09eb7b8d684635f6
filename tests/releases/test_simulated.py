import pytest
from versions import since
from yardstick.cases import draw
from yardstick.revisions import link_package
from yardstick.runs import Run

import hamnet.link

pytestmark = [pytest.mark.slow, since("1.1.0")]


def test_the_yardstick_runs_a_releases_own_link(released):
    package = link_package(released.source.parent / "site")
    run = Run(draw(0), 0, package)
    assert 0 < run.outcome().share < 1
    assert type(run.ends[0].link) is package.Link is not hamnet.link.Link
