import socket

import pytest

from testbed.servers import free_port


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "x.toml").write_text(
        f'name = "x"\n[devices.d]\ndriver = "kipp-smp"\nlink = "tcp://127.0.0.1:{free_port()}"'
    )
    return "x.toml"


@pytest.mark.parametrize("host", ["127.0.0.1:80", "tcp://127.0.0.1", ""])
def test_a_host_that_is_no_address_is_bad_input(wattrig, rig, host):
    done = wattrig("emulate", rig, "--host", host, "--for", "1ms")
    assert done.code == 2 and "--host: give an address alone" in done.err


def test_a_host_may_be_an_ipv6_address(wattrig, rig):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        code, said = 1, "cannot serve d at [::1]:"
    else:
        code, said = 0, "serving d: tcp://[::1]:"
    done = wattrig("emulate", rig, "--host", "::1", "--for", "1ms")
    assert done.code == code and said in done.out + done.err


def test_reading_a_simulated_run_that_is_not_there_says_how_to_start_one(wattrig, rig):
    done = wattrig("read", rig, "--sim")
    assert done.code == 1 and "`wattrig run x.toml --sim`" in done.err
