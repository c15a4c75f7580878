BEGIN TRANSACTION;
CREATE TABLE letters (
    position INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, topic TEXT NOT NULL,
    payload TEXT NOT NULL, episode TEXT, closes INTEGER NOT NULL
);
INSERT INTO "letters" VALUES(1,'e-raised','cardiopi/bed-1/alert','{"schema":1,"device":"bed-1","t":1.0,"time":null,"patient":null,"id":"e-raised","episode":"e","kind":"asystole","state":"raised","priority":"high","onset_t":0.0,"message":"No heartbeat","evidence":{}}','e',0);
INSERT INTO "letters" VALUES(2,'e-cleared','cardiopi/bed-1/alert','{"schema":1,"device":"bed-1","t":1.0,"time":null,"patient":null,"id":"e-cleared","episode":"e","kind":"asystole","state":"cleared","priority":"high","onset_t":0.0,"message":"No heartbeat","evidence":{}}','e',1);
INSERT INTO "letters" VALUES(3,'e-strip','cardiopi/bed-1/strip','{"schema":1,"device":"bed-1","t":1.0,"time":null,"patient":null,"id":"e-strip","episode":"e","rate_hz":250,"start_t":0.0,"samples":[0.1,null]}',NULL,0);
INSERT INTO "letters" VALUES(4,'murmur-2','cardiopi/bed-1/finding','{"schema":1,"device":"bed-1","t":2.0,"time":null,"patient":null,"id":"murmur-2","method":"murmur","label":"absent","score":0.1,"reason":null,"validated":true,"spot":null,"features":{}}',NULL,0);
CREATE TABLE open_episodes (episode TEXT PRIMARY KEY, payload TEXT NOT NULL);
INSERT INTO "open_episodes" VALUES('e','{"schema":1,"device":"bed-1","t":1.0,"time":null,"patient":null,"id":"e-cleared","episode":"e","kind":"asystole","state":"cleared","priority":"high","onset_t":0.0,"message":"No heartbeat","evidence":{}}');
CREATE INDEX letters_by_topic ON letters (topic);
COMMIT;
PRAGMA user_version = 2;
