"""`hps check` summarises recorded data."""

from hps_ros.cli.main import main

PLACES = "agents={a: {position: [0, 0]}, b: {position: [6, 0]}}"


def test_a_recording_is_summarised_and_set_beside_its_truth(write, team_text, capsys):
    times = (0.1, 0.2, 0.3, 2.3)
    rows = "".join(f"{t},a,5.0,0.01\n{t},b,5.3,0.01\n" for t in times)
    keys = [
        PLACES,
        f"observations.file={write('ranges.csv', 'time,agent,range,variance' + chr(10) + rows)}",
        f"truth.file={write('truth.csv', 'time,x,y' + chr(10) + '0,3,4')}",
        "rounds=null",
    ]
    assert main(["check", str(write("team.yaml", team_text)), *(f"--set={k}" for k in keys)]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "8 ranges from 2 of" in said
    assert "nothing from c" in said
    assert "the longest gap is 2 s, from 0.3 s" in said
    assert "2 places, in or near one line" in said
    assert "offset is b's, of +3" in said
