import shutil
import threading

from emeops.bus.outbox import Outbox
from tests.logbook.builders import echo, session


def test_what_waits_is_sent_though_its_folder_is_taken_away(tmp_path):
    daemon_is_back, stored = threading.Event(), []
    outbox = Outbox(lambda *request: daemon_is_back.wait() and stored.append(request), tmp_path / "outbox")
    outbox.put(echo(0), session())
    outbox.put(echo(1))
    shutil.rmtree(tmp_path / "outbox")
    daemon_is_back.set()
    assert outbox.flush(30)
    outbox.close()
    assert stored == [(echo(0), session()), (echo(1),)]
