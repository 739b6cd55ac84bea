from testbed.processes import Process


def test_sequence_can_be_aborted_while_its_rig_file_is_half_edited(wattrig, tmp_path):
    rig = tmp_path / "rig.toml"
    device = 'devices.io = { driver = "modbus", link = "tcp://127.0.0.1:5020", channels.a.register = 0 }'
    rig.write_text(f'name = "x"\n{device}\n[sequences.bake]\nautostart = true\nsteps = [{{ hold = "1h" }}]')
    with Process(tmp_path, "run", rig, "--sim") as service:
        service.says("hold for 1 h")
        rig.write_text(f'name = "x"\n{device}\n[sequences.cook]\nsteps = [{{ hodl = "1h" }}]')
        assert wattrig("sequence", rig, "abort").out == "bake: abort accepted (simulated)\n"
        assert wattrig("sequence", rig).out.splitlines()[0].endswith("at the command line) (simulated)")
