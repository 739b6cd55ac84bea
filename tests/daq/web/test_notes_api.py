"""Notes through the API."""


async def test_the_api_writes_and_lists_notes_and_refuses_mistakes(bench):
    assert (await bench.post("/api/note", headers={}, text="no token"))[0] == 401
    for body, cause in [
        ({"text": " "}, "is empty"),
        ({"text": "x", "bad": ["dcdc"]}, "say when it began"),
        ({"text": "x", "from": "1min", "bad": ["dcdc.volts"]}, 'did you mean "dcdc.voltage"'),
        ({"text": "x", "from": "1min", "to": "2min"}, "must be before"),
        ({"text": "x", "from": [1]}, "is not a time"),
    ]:
        status, answer = await bench.post("/api/note", **body)
        assert (status, cause in answer["error"]) == (400, True), answer
    status, note = await bench.post("/api/note", text="loose lead", bad=["dcdc"], **{"from": 1750000000, "to": "now"})
    assert (status, note["start"], note["bad"]) == (200, "2025-06-15T15:06:40.000000Z", ["dcdc"])
    assert await bench.get("/api/notes") == (200, {"notes": [note]})
    assert await bench.get("/api/notes", to="2020-01-01") == (200, {"notes": []})
    assert bench.said("loose lead")
