-- A store that 0.1.0 wrote, with one run that returned an array.
PRAGMA application_id = 1886612563;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE models (id INTEGER PRIMARY KEY, used TEXT NOT NULL);
INSERT INTO "models" VALUES(1,'2026-12-20T06:00:50.384312+00:00');
CREATE TABLE rows (
        study INTEGER NOT NULL, position INTEGER NOT NULL,
        leaf NOT NULL, replication INTEGER NOT NULL, key BLOB NOT NULL, point TEXT NOT NULL,
        PRIMARY KEY (study, position)
    ) WITHOUT ROWID;
INSERT INTO "rows" VALUES(1,0,0,0,X'6D14305256DED40B43D98AB0900F4D63','{"m.x":1.0}');
CREATE TABLE runs (
        model INTEGER NOT NULL, key BLOB NOT NULL,
        ok INTEGER NOT NULL, outcome TEXT NOT NULL, seconds REAL NOT NULL,
        UNIQUE (model, key)
    );
INSERT INTO "runs" VALUES(1,X'6D14305256DED40B43D98AB0900F4D63',1,'{"a":[1.0,10.0]}',4.31871000046157860197e-04);
CREATE TABLE sources (
        model INTEGER NOT NULL, module TEXT NOT NULL, text TEXT NOT NULL
    );
INSERT INTO "sources" VALUES(1,'model','import numpy as np


class M:
    def __init__(self, x: float):
        self.x = x

    def run(self):
        return {"a": np.array([self.x, 10.0])}
');
CREATE TABLE studies (
        id INTEGER PRIMARY KEY, model INTEGER NOT NULL, signature BLOB NOT NULL,
        kind TEXT NOT NULL, description TEXT NOT NULL, planned TEXT,
        started TEXT NOT NULL, resumed TEXT NOT NULL, finished TEXT, summary TEXT,
        UNIQUE (model, signature)
    );
INSERT INTO "studies" VALUES(1,1,X'56CD4E6E0205C93B06267F9AC4FE5DDD','sweep','{"settings":{"seed":0,"replications":1,"common_random_numbers":false},"provenance":{"experiment":"e.xml","files":{"e.xml":"<beans><bean id=\"m\" class=\"model.M\"><property name=\"x\" values=\"1\"/></bean></beans>\n"},"properties":{},"profiles":[],"versions":{"psl":"0.1.0","python":"3.11.7","system":"linux","numpy":"2.4.6","scipy":"1.17.1"}},"parameters":[{"name":"m.x","dimension":"default","search":"grid","random":false,"default":1.0,"help":null}],"tree":{"kind":"root","title":"m","leaves":1,"values":"","note":"","children":[{"kind":"parameter","title":"m.x","leaves":1,"values":"1.0","note":"","children":[]}]},"flat_size":1}','1','2026-12-20T06:00:50.405543+00:00','2026-12-20T06:00:50.405543+00:00','2026-12-20T06:00:50.418528+00:00','{"exhibits":[]}');
COMMIT;
