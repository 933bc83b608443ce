PLAIN = """sensor,lon,lat,time,up_mm
Plaça 1,2.17,41.39,2023-01-05T00:00:00Z,-1.5
B2,2.18,41.38,2023-01-05T00:00:00Z,0.25
Plaça 1,2.17,41.39,2023-01-25T00:00:00Z,-12.5
B2,2.18,41.38,2023-01-25T00:00:00Z,-2.0
"""
READINGS = [
    ("B2", "2023-01-05T00:00:00", 0.25),
    ("B2", "2023-01-25T00:00:00", -2.0),
    ("Plaça 1", "2023-01-05T00:00:00", -1.5),
    ("Plaça 1", "2023-01-25T00:00:00", -12.5),
]


def listed(found):
    readings = found.readings
    columns = (readings.sensor.tolist(), map(str, readings.time), readings.up_mm.tolist())
    return list(zip(*columns, strict=True))


def places(found):
    return {sensor.name: (round(sensor.lon, 5), round(sensor.lat, 5)) for sensor in found.sensors}
