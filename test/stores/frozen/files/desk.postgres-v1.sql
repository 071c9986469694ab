SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

CREATE SCHEMA snatch;

CREATE FUNCTION snatch.send(queue text, payload text, headers jsonb DEFAULT '{}'::jsonb) RETURNS void
    LANGUAGE plpgsql SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$
declare
  _headers json := '{}';
begin
  if queue is null or octet_length(queue) not between 1 and 255 then
    raise 'the name of the queue must have 1 to 255 bytes' using errcode = 'invalid_parameter_value';
  end if;
  if payload is null or octet_length(payload) > 67108864 then
    raise 'the payload must be text of at most 67108864 bytes' using errcode = 'invalid_parameter_value';
  end if;
  if headers <> '{}' then
    if jsonb_typeof(headers) <> 'object' then
      raise 'the headers must be a JSON object, such as {"priority": "high"}' using errcode = 'invalid_parameter_value';
    end if;
    select coalesce(json_object_agg(key, case jsonb_typeof(value) when 'array' then value else to_jsonb(value #>> '{}') end), '{}')
      into _headers from jsonb_each(headers) where value <> 'null';
  end if;
  insert into "snatch".queue_messages (queue, payload, headers) values (queue, convert_to(payload, 'UTF8'), _headers);
end $$;

CREATE PROCEDURE snatch.store_close(IN _epoch bigint, IN _member text)
    LANGUAGE plpgsql
    AS $$
begin
  
  if current_setting('transaction_isolation') <> 'read committed' then
    commit;
    set transaction isolation level read committed;
  end if;
  perform set_config('lock_timeout', '5s', true);
  delete from "snatch".store_members where name = _member;
  delete from "snatch".store_sessions where epoch = _epoch;
  
  perform set_config('synchronous_commit', 'off', true);
  commit;
end $$;

CREATE PROCEDURE snatch.store_commit(IN _epoch bigint, IN _batch bigint, IN _owner bigint, IN _member text, IN _leases text[], IN _lease_epochs bigint[], IN _keys text[], IN _expected text[], IN _revisions text[], IN _values text[], IN _wake_ats bigint[], IN _deleted text[], IN _identities text[], IN _notes text[], IN _keep_fors bigint[], IN _queues text[], IN _ids text[], IN _entries text[], IN _removed_queues text[], IN _removed_ids text[], INOUT answer text, INOUT facts json)
    LANGUAGE plpgsql
    AS $$
declare
  _now bigint := (extract(epoch from statement_timestamp()) * 1000)::bigint;
  _last record;
  _rows tid[];
  _count bigint;
  _absent bigint := cardinality(array_positions(_expected, null));
begin
  
  if current_setting('transaction_isolation') <> 'read committed' then
    commit;
    set transaction isolation level read committed;
  end if;
  perform set_config('lock_timeout', '5s', true); perform set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true), set_config('enable_nestloop', 'off', true), set_config('enable_mergejoin', 'off', true), set_config('jit', 'off', true);
  perform set_config('plan_cache_mode', 'force_generic_plan', true);
  if _batch is not null then
    -- This waits for an earlier try that is still running. It always writes, so that a repeated answer also waits for replicas.
    insert into "snatch".store_batches as b values (_epoch, _batch, null, _now)
      on conflict (epoch) do update
      set batch = greatest(b.batch, _batch), answer = case when b.batch >= _batch then b.answer end, at = _now
      returning b.batch, b.answer into _last;
    if _last.batch > _batch then raise 'a later batch is committed'; end if;
    if _last.answer is not null then
      answer := _last.answer;
      
  if current_setting('synchronous_commit') = 'off' then perform set_config('synchronous_commit', 'on', true); end if;
  commit;
      return;
    end if;
    update "snatch".store_batches set answer = store_commit.answer where epoch = _epoch;
  end if;

  <<attempt>> begin
    if cardinality(_leases) > 0 then
      -- The lock makes a takeover wait for this commit, or this commit see the takeover.
      with held as materialized (
        select name, epoch from "snatch".store_leases where name = any(_leases) and member = _member order by name for share
      ) select count(*) into _count from held join unnest(_leases, _lease_epochs) u (name, epoch) using (name, epoch);
      exit attempt when _count < cardinality(_leases);
    end if;
    if _absent < cardinality(_keys) then
      update "snatch".store_records r
        set revision = coalesce(u.revision, r.revision), value = coalesce(u.value, r.value),
          wake_at = case when u.value is null then r.wake_at else u.wake_at end,
          due_at = case when u.value is null then r.due_at else u.wake_at end
        from unnest(_keys, _expected, _revisions, _values, _wake_ats) u (key, expected, revision, value, wake_at)
        where r.key = any(_keys) and r.key = u.key and u.expected in (r.revision, ' ');
      get diagnostics _count = row_count;
      exit attempt when _count < cardinality(_keys) - _absent;
    end if;
    if _absent > 0 then
      -- A record that must stay absent is inserted and deleted, which locks its key.
      insert into "snatch".store_records
        select key, coalesce(revision, ''), coalesce(value, ''), wake_at, wake_at
        from unnest(_keys, _expected, _revisions, _values, _wake_ats) u (key, expected, revision, value, wake_at)
        where expected is null order by key collate "C" on conflict do nothing;
      get diagnostics _count = row_count;
      exit attempt when _count < _absent;
    end if;
    if cardinality(_identities) > 0 then
      begin insert into "snatch".store_identities as i
        select identity, note, _now + keep_for from unnest(_identities, _notes, _keep_fors) u (identity, note, keep_for)
        order by identity collate "C"; exception when unique_violation then insert into "snatch".store_identities as i
        select identity, note, _now + keep_for from unnest(_identities, _notes, _keep_fors) u (identity, note, keep_for)
        order by identity collate "C" on conflict (identity) do update set note = excluded.note, until = excluded.until where i.until <= _now; end;
      get diagnostics _count = row_count;
      exit attempt when _count < cardinality(_identities);
    end if;
    if cardinality(_deleted) > 0 then delete from "snatch".store_records where key = any(_deleted); end if;
    if cardinality(_ids) > 0 then
      begin insert into "snatch".store_entries
        select queue, id, case queue when 'dead' then 0 else _owner end, value
        from unnest(_queues, _ids, _entries) u (queue, id, value); exception when unique_violation then insert into "snatch".store_entries
        select queue, id, case queue when 'dead' then 0 else _owner end, value
        from unnest(_queues, _ids, _entries) u (queue, id, value) on conflict (queue, id) do update set owner = excluded.owner, value = excluded.value; end;
    end if;
    -- With a join or a list of ids, a plan from when the table was small would scan the whole queue.
    while cardinality(_removed_ids) > 0 loop
      _rows := array_remove(array(
        select (select ctid from "snatch".store_entries e where e.queue = u.queue and e.id = u.id)
        from unnest(_removed_queues, _removed_ids) u (queue, id)), null);
      delete from "snatch".store_entries where ctid = any(_rows);
      get diagnostics _count = row_count;
      -- A row is missed if another transaction has changed that row meanwhile.
      exit when _count = cardinality(_rows);
    end loop;
    
  if current_setting('synchronous_commit') = 'off' then perform set_config('synchronous_commit', 'on', true); end if;
  commit;
    return;
  end attempt;

  rollback;
  perform set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true), set_config('enable_nestloop', 'off', true), set_config('enable_mergejoin', 'off', true), set_config('jit', 'off', true);
  answer := null;
  facts := json_build_object(
    'leases', array(select json_build_array(name, epoch) from "snatch".store_leases where name = any(_leases) and member = _member),
    'revisions', array(select json_build_array(key, revision) from "snatch".store_records where key = any(_keys)),
    'identities', array(select identity from (
      select identity, until from "snatch".store_identities where identity = any(_identities) offset 0
    ) i where until > _now));
end $$;

CREATE PROCEDURE snatch.store_heartbeat(IN _epoch bigint, IN _joined boolean, IN _gone_after bigint, INOUT handovers bigint, INOUT has_common boolean, INOUT unfinished boolean)
    LANGUAGE plpgsql
    AS $$
declare
  _now bigint := (extract(epoch from statement_timestamp()) * 1000)::bigint;
  _owner bigint := 0;
  _count bigint;
begin
  
  if current_setting('transaction_isolation') <> 'read committed' then
    commit;
    set transaction isolation level read committed;
  end if;
  perform set_config('lock_timeout', '5s', true);
  insert into "snatch".store_sessions values (_epoch, _joined, _now + _gone_after)
    on conflict (epoch) do update set joined = excluded.joined, until = excluded.until;
  delete from "snatch".store_sessions where epoch in (select epoch from "snatch".store_sessions where until <= _now for update skip locked);
  delete from "snatch".store_members where name in (select name from "snatch".store_members where until <= _now for update skip locked);
  delete from "snatch".store_batches where epoch in (
    select epoch from "snatch".store_batches
    where at < _now - 604800000 and epoch not in (select epoch from "snatch".store_sessions) for update skip locked);
  
  perform set_config('synchronous_commit', 'off', true);
  commit;

  
  if current_setting('transaction_isolation') <> 'read committed' then
    commit;
    set transaction isolation level read committed;
  end if;
  perform set_config('lock_timeout', '5s', true); perform set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true), set_config('enable_nestloop', 'off', true), set_config('enable_mergejoin', 'off', true), set_config('jit', 'off', true);
  delete from "snatch".store_identities where ctid = any(array(
    select ctid from "snatch".store_identities where until <= _now order by until limit 10000 for update skip locked));
  get diagnostics _count = row_count;
  unfinished := _count = 10000;
  
  perform set_config('synchronous_commit', 'off', true);
  commit;

  loop
    
  if current_setting('transaction_isolation') <> 'read committed' then
    commit;
    set transaction isolation level read committed;
  end if;
  perform set_config('lock_timeout', '5s', true); perform set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true), set_config('enable_nestloop', 'off', true), set_config('enable_mergejoin', 'off', true), set_config('jit', 'off', true);
    select owner into _owner from "snatch".store_entries where owner <> 0 and owner > _owner order by owner limit 1;
    exit when not found;
    continue when exists (select from "snatch".store_sessions where epoch = _owner and not joined and until > _now);
    update "snatch".store_entries set owner = 0 where ctid = any(array(
      select ctid from "snatch".store_entries where owner <> 0 and owner = _owner limit 10000 for update skip locked));
    get diagnostics _count = row_count;
    unfinished := unfinished or _count = 10000;
    if _count > 0 then update "snatch".store_counters c set handovers = c.handovers + 1; end if;
    commit;
  end loop;
  commit;
  select c.handovers into handovers from "snatch".store_counters c;
  select _joined or not bool_or(joined) and min(epoch) = _epoch into has_common from "snatch".store_sessions where until > _now;
  commit;
end $$;

CREATE PROCEDURE snatch.store_next_epoch(IN _least bigint, INOUT epoch bigint)
    LANGUAGE plpgsql
    AS $$
begin
  
  if current_setting('transaction_isolation') <> 'read committed' then
    commit;
    set transaction isolation level read committed;
  end if;
  perform set_config('lock_timeout', '5s', true);
  update "snatch".store_counters c set epoch = greatest(c.epoch, _least) + 1 returning c.epoch into epoch;
  
  if current_setting('synchronous_commit') = 'off' then perform set_config('synchronous_commit', 'on', true); end if;
  commit;
end $$;

CREATE PROCEDURE snatch.store_sync(IN _member text, IN _note text, IN _gone_after bigint, IN _release text[], IN _take text[], INOUT view json)
    LANGUAGE plpgsql
    AS $$
declare
  _now bigint := (extract(epoch from statement_timestamp()) * 1000)::bigint;
  _changes boolean;
  _epoch bigint;
begin
  
  if current_setting('transaction_isolation') <> 'read committed' then
    commit;
    set transaction isolation level read committed;
  end if;
  perform set_config('lock_timeout', '5s', true);
  _changes := cardinality(_release) > 0 or exists (
    select unnest(_take) except
    select l.name from "snatch".store_leases l join "snatch".store_members m on m.name = l.member where m.until > _now);
  if not _changes then
    update "snatch".store_members set note = _note, until = _now + _gone_after where name = _member;
    _changes := not found;
  end if;
  if _changes then
    perform from "snatch".store_counters for update;
    insert into "snatch".store_members values (_member, _note, _now + _gone_after)
      on conflict (name) do update set note = excluded.note, until = excluded.until;
    -- A dead member that syncs right now either keeps its row and its leases, or waits for this takeover.
    delete from "snatch".store_members where until <= _now;
    -- Commits lock leases in this order too.
    perform from "snatch".store_leases
      where name = any(_release) and member = _member
        or name = any(_take) and member not in (select name from "snatch".store_members)
      order by name for update;
    delete from "snatch".store_leases where name = any(_release) and member = _member;
    _take := array(
      select unnest(_take) except
      select name from "snatch".store_leases where member in (select name from "snatch".store_members));
    if cardinality(_take) > 0 then
      update "snatch".store_counters set epoch = epoch + 1 returning epoch into _epoch;
      insert into "snatch".store_leases select unnest(_take), _member, _epoch
        on conflict (name) do update set member = excluded.member, epoch = excluded.epoch;
    end if;
  end if;
  with live as (select name, note from "snatch".store_members where until > _now)
  select json_build_object(
    'members', array(select to_json(live) from live),
    'leases', array(select to_json(l) from "snatch".store_leases l where member in (select name from live))) into view;
  if _changes then 
  if current_setting('synchronous_commit') = 'off' then perform set_config('synchronous_commit', 'on', true); end if;
  commit; else 
  perform set_config('synchronous_commit', 'off', true);
  commit; end if;
end $$;

CREATE PROCEDURE snatch.store_take_due(IN _now bigint, IN _limit integer, IN _until bigint, INOUT keys text[], INOUT next bigint)
    LANGUAGE plpgsql
    AS $$
begin
  
  if current_setting('transaction_isolation') <> 'read committed' then
    commit;
    set transaction isolation level read committed;
  end if;
  perform set_config('lock_timeout', '5s', true); perform set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true), set_config('enable_nestloop', 'off', true), set_config('enable_mergejoin', 'off', true), set_config('jit', 'off', true);
  keys := array(select key from "snatch".store_records where due_at <= _now order by due_at limit _limit for update skip locked);
  if cardinality(keys) > 0 then update "snatch".store_records set due_at = _until where key = any(keys); end if;
  select due_at into next from "snatch".store_records where due_at is not null order by due_at limit 1;
  
  perform set_config('synchronous_commit', 'off', true);
  commit;
end $$;

CREATE SEQUENCE snatch.queue_positions
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

SET default_tablespace = '';

SET default_table_access_method = heap;

CREATE TABLE snatch.queue_messages (
    queue text NOT NULL COLLATE pg_catalog."C",
    "position" bigint DEFAULT 
CASE
    WHEN (pg_current_xact_id() IS NOT NULL) THEN nextval('snatch.queue_positions'::regclass)
    ELSE NULL::bigint
END NOT NULL,
    id uuid DEFAULT gen_random_uuid() NOT NULL,
    payload bytea NOT NULL,
    headers json NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0.05', autovacuum_vacuum_threshold='1000', vacuum_truncate='false');

CREATE TABLE snatch.queue_readers (
    queue text NOT NULL COLLATE pg_catalog."C",
    reader uuid NOT NULL,
    until timestamp with time zone NOT NULL
);

CREATE TABLE snatch.store_batches (
    epoch bigint NOT NULL,
    batch bigint NOT NULL,
    answer text,
    at bigint NOT NULL
);

CREATE TABLE snatch.store_counters (
    epoch bigint NOT NULL,
    handovers bigint NOT NULL
);

CREATE TABLE snatch.store_entries (
    queue text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    owner bigint NOT NULL,
    value text NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0.05', autovacuum_vacuum_threshold='1000', vacuum_truncate='false');

CREATE TABLE snatch.store_identities (
    identity text NOT NULL COLLATE pg_catalog."C",
    note text NOT NULL,
    until bigint NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0.05', autovacuum_vacuum_threshold='1000');

CREATE TABLE snatch.store_leases (
    name text NOT NULL COLLATE pg_catalog."C",
    member text NOT NULL COLLATE pg_catalog."C",
    epoch bigint NOT NULL
);

CREATE TABLE snatch.store_members (
    name text NOT NULL COLLATE pg_catalog."C",
    note text NOT NULL,
    until bigint NOT NULL
);

CREATE TABLE snatch.store_records (
    key text NOT NULL COLLATE pg_catalog."C",
    revision text NOT NULL,
    value text NOT NULL,
    wake_at bigint,
    due_at bigint
)
WITH (fillfactor='80');

CREATE TABLE snatch.store_sessions (
    epoch bigint NOT NULL,
    joined boolean NOT NULL,
    until bigint NOT NULL
);

CREATE TABLE snatch.versions (
    component text NOT NULL,
    version integer NOT NULL
);

INSERT INTO snatch.queue_messages (queue, "position", id, payload, headers) VALUES ('orders.dead', 2, 'dfd23b84-5ef2-4c31-a3e7-a63e52448124', '\x6661696c6564', '{"priority":"low","snatch-dead-reason":"out of stock","snatch-dead-attempts":"1","snatch-dead-source":"orders","snatch-dead-at":"2026-01-05T08:00:06.965Z"}');
INSERT INTO snatch.queue_messages (queue, "position", id, payload, headers) VALUES ('orders', 3, '605bcb3b-42e1-4da6-bc4b-52ab894d0c56', '\x66726f6d2053514c20c3a9', '{ "tags" : ["a", "b"], "priority" : "high", "correlation-id" : "c1" }');
INSERT INTO snatch.queue_messages (queue, "position", id, payload, headers) VALUES ('orders', 4, 'a0287100-e0cc-4e7c-b27a-1b9eaeeb949b', '\x00ff80', '{"a":"b"}');

INSERT INTO snatch.store_batches (epoch, batch, answer, at) VALUES (1, 14, '11', 1798220366686);
INSERT INTO snatch.store_batches (epoch, batch, answer, at) VALUES (3, 7, '11', 1798220366953);
INSERT INTO snatch.store_batches (epoch, batch, answer, at) VALUES (5, 25, '11', 1798220372748);

INSERT INTO snatch.store_counters (epoch, handovers) VALUES (6, 0);

INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '2be133926be31e8f8cf862a7c8b10d7ck6e657773', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', 'd0db7be81c94ff698a674eeca08f9f32k6e657773', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '20c9e28c7ce0e7441bc8b8ead39d977ck6e657773', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '9522fa3e8d42de588304eda16143844ck6e657773', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '64782c8cd2ace532df95a2d4d630f4c2k6f72646572', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '64782c8cd2ace532df95a2d4d630f4c2k35353237356638382d343563632d346437372d393830372d383630643664623432646238', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '64782c8cd2ace532df95a2d4d630f4c2k62623339626436652d626537362d346132662d393061392d386637353261396331373330', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '64782c8cd2ace532df95a2d4d630f4c2k36653966333665662d333034612d343338322d383764342d633562643763393166316239', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '2be133926be31e8f8cf862a7c8b10d7ck656d707479', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', 'd0db7be81c94ff698a674eeca08f9f32k656d707479', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', 'f061e1cf501d3bfe3e9e4d33196713f1k6d696e614078', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '213bda529da30778bb0caa97a9f25a21k6d696e614078', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '0ca13bc54baea6e3c5b68eb7f13cf86dk5b226d696e614078222c22616e6e225d', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '96e456a6ec88679f6c3c93665f8320a2k5b226d696e614078222c22616e6e225d', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '8021c2fc0e87940f8ae768580039c9d4k5b226d696e614078222c22616e6e225d', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '0ca13bc54baea6e3c5b68eb7f13cf86dk5b226d696e614078222c22626f62225d', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '96e456a6ec88679f6c3c93665f8320a2k5b226d696e614078222c22626f62225d', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', 'fb13ea653ad116fd6aea447f42a6253dk5b226d696e614078222c22626f62225d', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', '4d2f43d88ebbca7eb6a35fcd3775aa73k616e6e', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('tables', 'c615ce4bd1adc581b0bcc4ac830aa18ak626f62', 0, '1');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('jobs:slow', '00000573cb7be4ee00000000e000000', 0, '{"id":"one","name":"slow","input":{"n":1},"token":"00000573cb7be4ee00000000e","key":"jobs@t","via":{"claw":"side","jid":"jobs@t/r"}}');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('jobs:flaky', '00000573cb7be4ee00000000f000001', 0, '{"id":"two","name":"flaky","input":{"n":2},"token":"00000573cb7be4ee00000000f","key":"jobs@t","via":{"claw":"side","jid":"jobs@t/r"},"failures":1,"reason":"not now","retryAt":1767601106698}');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('dead', '00000573cb7be4ee00000000t', 0, '{"queue":"sends:xmpp","reason":"too big","at":"2026-01-05T08:00:04.180Z","attempts":1,"entry":{"format":"xml","payload":"<message to=\"nobody@t\" id=\"refused-1\"><body>too big</body></message>","to":"nobody@t","id":"refused-1","actor":"refused@t"}}');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('sends:xmpp', '000006fc20dbed8e000000003', 0, '{"format":"xml","payload":"<message to=\"mína@t\" id=\"owed-1\"><body>owed</body></message>","to":"mína@t","id":"owed-1","headers":{"a":"b"},"destination":"there","key":"k","actor":"mína@t"}');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('sends:xmpp', '000006fc20dbed8e000000004', 0, '{"format":"xml","payload":"<message to=\"mína@t\" id=\"owed-2\"><body>owed too</body></message>","to":"mína@t","id":"owed-2","actor":"mína@t"}');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('sends:bytes', '000006fc20dbed8e000000005', 0, '{"format":"raw","payload":"AP+A","actor":"mína@t"}');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('errands', '00000573cb7be4ee00000000z', 0, '{"type":"told","key":"busy@t","from":"idle@t","data":"hang"}');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('inbox', '00000573cb7be4ee0000000110000000002z', 0, '{"type":"received","key":"busy@t","via":{"claw":"side","jid":"busy@t/r","exchange":"desk.t","id":"waiting-1"},"format":"xml","payload":"<message from=\"busy@t/r\" to=\"desk.t\" id=\"waiting-1\"><body>waiting</body></message>","forwarded":{"reported":{"identity":"waiting-1"},"mayBounce":true,"ref":"0000006aee2c9bc6000000016"}}');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('history:index', '0mk0velyd00000573cb7be4ee000000012', 0, '{"format":1,"segment":"00000573cb7be4ee00000000b","gaps":[],"filter":"SSW6bSiXHrPQQqFp+cDexgWTsQpR0eZJCmh+KMAhk0g6TQ2iuXcAAPupnoWUQAmuONiGGXPkPgQBBAY1haRKr5GsOsNWGW9BCWFoKCp0jTtlLKdYJIpAFRQMHj0DgR1LkM4q+oVkm8RByiK9cMhFtQADIxwGATpIIAJ9EgIQJ73BhAGCUSBUVIbRDgok8msEEEM="}');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('history:blocks', '0mk0velyd00000573cb7be4ee000000012b', 0, '[1767600002580,["message","0000006aee2c9bc600000000t","side","mína@t/r","desk.t","note-1","mína@t","send","000006fc20dbed8e000000001","noted-1","tell","00000573cb7be4ee000000008","0000006aee2c9bc600000000u","0000006aee2c9bc600000000v","remind-1"],[1,2,0,3,4,5,6,7,0,8,9,2,3,5,4,10,7,0,11,12,0,0,0,0,0,0,0,1,13,0,3,4,5,6,7,0,1,14,0,3,4,5,15,7,0],[0,0,0,0,0,1,20,0,1,4,20,0,1,5,20,0,2,1,40,0,3,0,200,0,3,2,200,0,4,0,400,0,4,1,400,0]]
[1767600003180,["not now; it will be tried again","message","0000006aee2c9bc600000000w","side","cron@t/r","desk.t","daily-1","cron@t","0000006aee2c9bc600000000x","jobs@t/r","jobs-1","jobs@t","0000006aee2c9bc600000000y","timer@t/r","timer-1","timer@t","timer","0000006aee2c9bc600000000z","failing","0000006aee2c9bc6000000010","idle@t/r","tell-1","idle@t","tell","00000573cb7be4ee00000000l","told@t","0000006aee2c9bc6000000011","finished@t/r","finish-1","finished@t","job","00000573cb7be4ee00000000p","quick"],[2,3,0,4,5,6,7,8,0,2,9,0,4,10,6,11,12,0,2,13,0,4,14,6,15,16,0,17,18,0,0,0,0,0,0,19,2,20,0,4,21,6,22,23,0,24,25,0,0,0,0,0,26,0,2,27,0,4,28,6,29,30,0,31,32,0,0,0,0,0,30,33],[0,0,0,0,0,1,20,0,1,0,200,0,1,1,220,0,2,0,400,0,2,1,400,0,3,3,400,1,4,0,600,0,4,1,600,0,5,3,600,1,6,0,780,0,6,1,800,0,7,3,820,1]]
[1767600004160,["too big","not now; it will be tried again","message","0000006aee2c9bc6000000012","side","refused@t/r","desk.t","refuse-1","refused@t","send","000006fc20dbed8e000000002","xmpp","nobody@t","refused-1","refusal","00000573cb7be4ee00000000u","0000006aee2c9bc6000000013","received@t/r","failing-1","received@t","0000006aee2c9bc6000000014","mína@t/r","owe-1","mína@t","000006fc20dbed8e000000003","owed-1","000006fc20dbed8e000000004","owed-2","000006fc20dbed8e000000005","bytes","0000006aee2c9bc6000000015","idle@t/r","busy-1","idle@t","0000006aee2c9bc6000000016","busy@t/r","waiting-1","busy@t"],[3,4,0,5,6,7,8,9,0,10,11,4,12,0,13,14,9,0,15,16,11,0,0,0,0,9,0,3,17,0,5,18,7,19,20,0,3,21,0,5,22,7,23,24,0,10,25,21,12,0,24,26,24,0,10,27,21,12,0,24,28,24,0,10,29,21,30,0,0,0,24,0,3,31,0,5,32,7,33,34,0,3,35,0,5,36,7,37,38,0],[0,0,0,0,0,1,20,0,1,4,20,0,1,8,40,1,2,3,40,2,3,0,200,0,3,3,200,2,4,0,400,0,4,1,400,0,5,4,400,0,6,4,400,0,7,4,400,0,8,0,580,0,8,1,600,0,9,0,780,0]]');
INSERT INTO snatch.store_entries (queue, id, owner, value) VALUES ('history:sizes', '0mk0velyd00000573cb7be4ee000000012', 0, '2490');

INSERT INTO snatch.store_identities (identity, note, until) VALUES ('["side",null,"mína@t/r","at","note-1",null]', '', 4951820368685);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('00000573cb7be4ee000000008', '', 1798223968705);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('["side",null,"mína@t/r","at","remind-1",null]', '', 4951820369084);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('["side",null,"cron@t/r","at","daily-1",null]', '', 4951820369289);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('["side",null,"jobs@t/r","at","jobs-1",null]', '', 4951820369489);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('["side",null,"timer@t/r","at","timer-1",null]', '', 4951820369695);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('["side",null,"idle@t/r","at","tell-1",null]', '', 4951820369894);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('00000573cb7be4ee00000000l', '', 1798223969908);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('["side",null,"finished@t/r","at","finish-1",null]', '', 4951820370095);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('00000573cb7be4ee00000000p', '', 1798223970121);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('["side",null,"refused@t/r","at","refuse-1",null]', '', 4951820370300);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('00000573cb7be4ee00000000u', '', 1798223970329);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('["side",null,"received@t/r","at","failing-1",null]', '', 4951820370497);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('["side",null,"mína@t/r","at","owe-1",null]', '', 4951820370699);
INSERT INTO snatch.store_identities (identity, note, until) VALUES ('["side",null,"idle@t/r","at","busy-1",null]', '', 4951820370898);

INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:28', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:34', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:43', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:26', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:11', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:32', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:20', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:62', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:58', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:27', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:25', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:15', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:6', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:61', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:55', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:14', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:45', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:39', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:12', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:37', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:40', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:16', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:53', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:54', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:49', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:52', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:41', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:30', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:38', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:5', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:23', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:21', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:47', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:42', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:2', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:46', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:7', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:48', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:60', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:35', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:18', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:0', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:57', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:51', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:17', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:22', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:1', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:9', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:44', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:24', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:19', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:63', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:56', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:8', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:13', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:4', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:33', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:59', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:10', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:31', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:3', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:36', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:29', '00000573cb7be4ee', 6);
INSERT INTO snatch.store_leases (name, member, epoch) VALUES ('shard:50', '00000573cb7be4ee', 6);

INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('table:2be133926be31e8f8cf862a7c8b10d7ck656d707479', '000001eb27e7dd6e00000000d', '{"table":"pubsub:nodes","key":"empty","value":"{\"node\":{\"name\":\"empty\",\"revision\":1,\"creator\":\"mina@x\",\"created\":\"2026-01-05T08:00:00.640Z\",\"configuration\":{\"pubsub#title\":\"\",\"pubsub#description\":\"\",\"pubsub#type\":\"\",\"pubsub#node_type\":\"leaf\",\"pubsub#access_model\":\"open\",\"pubsub#publish_model\":\"publishers\",\"pubsub#persist_items\":true,\"pubsub#max_items\":\"max\",\"pubsub#deliver_notifications\":true,\"pubsub#deliver_payloads\":true,\"pubsub#notify_retract\":true,\"pubsub#notify_delete\":true,\"pubsub#notify_config\":false,\"pubsub#notification_type\":\"headline\",\"pubsub#send_last_published_item\":\"never\"},\"affiliations\":[{\"jid\":\"mina@x\",\"affiliation\":\"owner\"}],\"subscriptions\":[]},\"items\":\"pubsub:items:63e23330-2e68-4725-ace3-5d5089653865\"}","tags":["mina@x"]}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('table:2be133926be31e8f8cf862a7c8b10d7ck6e657773', '000001eb27e7dd6e000000004', '{"table":"pubsub:nodes","key":"news","value":"{\"node\":{\"name\":\"news\",\"revision\":3,\"creator\":\"mina@x\",\"created\":\"2026-01-05T08:00:00.500Z\",\"configuration\":{\"pubsub#title\":\"Nëws\",\"pubsub#description\":\"\",\"pubsub#type\":\"\",\"pubsub#node_type\":\"leaf\",\"pubsub#access_model\":\"open\",\"pubsub#publish_model\":\"publishers\",\"pubsub#persist_items\":true,\"pubsub#max_items\":\"3\",\"pubsub#deliver_notifications\":true,\"pubsub#deliver_payloads\":true,\"pubsub#notify_retract\":true,\"pubsub#notify_delete\":true,\"pubsub#notify_config\":false,\"pubsub#notification_type\":\"headline\",\"pubsub#send_last_published_item\":\"never\"},\"affiliations\":[{\"jid\":\"mina@x\",\"affiliation\":\"owner\"},{\"jid\":\"ann@x\",\"affiliation\":\"publisher\"}],\"subscriptions\":[{\"jid\":\"omar@x\",\"state\":\"subscribed\",\"subid\":\"6a925a9b-c6b1-4afd-b312-9250ee0adb70\",\"deliver\":true}]},\"items\":\"pubsub:items:1f8cf18c-200e-4409-96a5-fd7850576eda\"}","tags":["mina@x","ann@x","omar@x"]}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('table:64782c8cd2ace532df95a2d4d630f4c2k35353237356638382d343563632d346437372d393830372d383630643664623432646238', '000001eb27e7dd6e000000007', '{"table":"pubsub:items:1f8cf18c-200e-4409-96a5-fd7850576eda","key":"55275f88-45cc-4d77-9807-860d6db42db8","value":"{\"id\":\"b\",\"payload\":\"<note xmlns=\\\"urn:test\\\">second</note>\",\"publisher\":\"mina@x\",\"created\":\"2026-01-05T08:00:00.560Z\",\"published\":\"2026-01-05T08:00:00.560Z\"}"}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('table:f061e1cf501d3bfe3e9e4d33196713f1k6d696e614078', '000003672c747d5e000000002', '{"table":"gateway:gw.test:registrations","key":"mina@x","value":"{\"username\":\"mïna\"}"}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('table:64782c8cd2ace532df95a2d4d630f4c2k62623339626436652d626537362d346132662d393061392d386637353261396331373330', '000001eb27e7dd6e000000009', '{"table":"pubsub:items:1f8cf18c-200e-4409-96a5-fd7850576eda","key":"bb39bd6e-be76-4a2f-90a9-8f752a9c1730","value":"{\"id\":\"c\",\"payload\":\"<note xmlns=\\\"urn:test\\\">thïrd</note>\",\"publisher\":\"mina@x\",\"created\":\"2026-01-05T08:00:00.600Z\",\"published\":\"2026-01-05T08:00:00.600Z\"}"}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('table:213bda529da30778bb0caa97a9f25a21k6d696e614078', '000003672c747d5e000000003', '{"table":"gateway:gw.test:users","key":"mina@x","value":"1"}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('table:64782c8cd2ace532df95a2d4d630f4c2k36653966333665662d333034612d343338322d383764342d633562643763393166316239', '000001eb27e7dd6e00000000b', '{"table":"pubsub:items:1f8cf18c-200e-4409-96a5-fd7850576eda","key":"6e9f36ef-304a-4382-87d4-c5bd7c91f1b9","value":"{\"id\":\"a\",\"payload\":\"<note xmlns=\\\"urn:test\\\">first again</note>\",\"publisher\":\"mina@x\",\"created\":\"2026-01-05T08:00:00.540Z\",\"published\":\"2026-01-05T08:00:00.620Z\"}"}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('table:64782c8cd2ace532df95a2d4d630f4c2k6f72646572', '000001eb27e7dd6e00000000c', '{"table":"pubsub:items:1f8cf18c-200e-4409-96a5-fd7850576eda","key":"order","value":"[[\"b\",\"55275f88-45cc-4d77-9807-860d6db42db8\"],[\"c\",\"bb39bd6e-be76-4a2f-90a9-8f752a9c1730\"],[\"a\",\"6e9f36ef-304a-4382-87d4-c5bd7c91f1b9\"]]"}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('table:0ca13bc54baea6e3c5b68eb7f13cf86dk5b226d696e614078222c22616e6e225d', '000003672c747d5e000000004', '{"table":"gateway:gw.test:subscriptions","key":"[\"mina@x\",\"ann\"]","value":"1","tags":["contacts:mina@x","subscribers:ann"]}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('table:0ca13bc54baea6e3c5b68eb7f13cf86dk5b226d696e614078222c22626f62225d', '000003672c747d5e000000005', '{"table":"gateway:gw.test:subscriptions","key":"[\"mina@x\",\"bob\"]","value":"1","tags":["contacts:mina@x","subscribers:bob"]}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('table:4d2f43d88ebbca7eb6a35fcd3775aa73k616e6e', '000003672c747d5e000000006', '{"table":"gateway:gw.test:presence","key":"ann","value":"{\"online\":true,\"show\":\"away\",\"status\":\"at lunch\",\"time\":1767600000880}"}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('table:c615ce4bd1adc581b0bcc4ac830aa18ak626f62', '000003672c747d5e000000007', '{"table":"gateway:gw.test:presence:mina@x","key":"bob","value":"{\"online\":true,\"show\":\"dnd\",\"time\":1767600000900}"}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('service', '00000573cb7be4ee000000001', '"desk"', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('settings', '00000573cb7be4ee000000003', '{"expiry":2592000000}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('main', '00000573cb7be4ee000000009', '{"version":2,"timers":[],"usedAt":1767600002600,"expiresAt":1770192002600,"state":{"notes":["counted"]}}', 1770192002600, 1770192002600);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('actor:cron@t', '00000573cb7be4ee00000000d', '{"version":2,"timers":[{"name":"daily","at":1767657600000,"data":"report","cron":"0 9 * * 1-5","timezone":"Asia/Tokyo"}],"usedAt":1767600003180,"expiresAt":1770192003180,"via":{"claw":"side","jid":"cron@t/r"},"state":{"notes":[]}}', 1767657600000, 1767657600000);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('actor:jobs@t', '00000573cb7be4ee00000000g', '{"version":2,"timers":[],"jobs":[{"id":"one","name":"slow","input":{"n":1},"token":"00000573cb7be4ee00000000e"},{"id":"two","name":"flaky","input":{"n":2},"token":"00000573cb7be4ee00000000f"}],"usedAt":1767600003380,"expiresAt":1770192003380,"via":{"claw":"side","jid":"jobs@t/r"},"state":{"notes":[]}}', NULL, NULL);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('actor:timer@t', '00000573cb7be4ee00000000j', '{"version":2,"timers":[{"name":"failing","at":1767601465512,"data":7,"failures":1}],"usedAt":1767600003580,"expiresAt":1770192003580,"via":{"claw":"side","jid":"timer@t/r"},"state":{"notes":[]}}', 1767601465512, 1767601465512);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('actor:told@t', '00000573cb7be4ee00000000m', '{"version":2,"timers":[],"retries":[{"at":1767600942811,"failures":1,"reason":"not now","event":{"type":"told","key":"told@t","from":"idle@t","data":"failing"}}],"usedAt":1767600003780,"expiresAt":1770192003780}', 1767600942811, 1767600942811);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('actor:finished@t', '00000573cb7be4ee00000000q', '{"version":2,"timers":[],"jobs":[{"id":"three","name":"quick","input":21,"token":"00000573cb7be4ee00000000n"}],"retries":[{"at":1767601100032,"failures":1,"reason":"not now","event":{"type":"finished","key":"finished@t","id":"three","name":"quick","input":21,"token":"00000573cb7be4ee00000000n","result":{"double":42}}}],"usedAt":1767600003980,"expiresAt":1770192003980,"via":{"claw":"side","jid":"finished@t/r"},"state":{"notes":[]}}', 1767601100032, 1767601100032);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('actor:refused@t', '00000573cb7be4ee00000000v', '{"version":2,"timers":[],"retries":[{"at":1767601510798,"failures":1,"reason":"not now","event":{"type":"refused","key":"refused@t","reason":"too big","send":"000006fc20dbed8e000000002","format":"xml","payload":"<message to=\"nobody@t\" id=\"refused-1\"><body>too big</body></message>"}}],"usedAt":1767600004180,"expiresAt":1770192004180,"via":{"claw":"side","jid":"refused@t/r"},"state":{"notes":[]}}', 1767601510798, 1767601510798);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('actor:received@t', '00000573cb7be4ee00000000w', '{"version":2,"timers":[],"retries":[{"at":1767601186200,"failures":1,"reason":"not now","event":{"type":"received","key":"received@t","via":{"claw":"side","jid":"received@t/r","exchange":"desk.t","id":"failing-1"},"format":"xml","payload":"<message from=\"received@t/r\" to=\"desk.t\" id=\"failing-1\"><body>failing</body></message>"}}],"usedAt":1767600004360,"expiresAt":1770192004360}', 1767601186200, 1767601186200);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('actor:mína@t', '00000573cb7be4ee00000000x', '{"version":2,"timers":[{"name":"remind","at":1767607202980,"data":{"about":"tea"}}],"usedAt":1767600004560,"expiresAt":1770192004560,"via":{"claw":"side","jid":"mína@t/r"},"state":{"notes":["é \"\\ \u0000\u0001\n🙂",1.5,null]}}', 1767607202980, 1767607202980);
INSERT INTO snatch.store_records (key, revision, value, wake_at, due_at) VALUES ('actor:idle@t', '00000573cb7be4ee00000000y', '{"version":2,"timers":[],"usedAt":1767600004740,"expiresAt":1770192004740,"via":{"claw":"side","jid":"idle@t/r"},"state":{"notes":[]}}', 1770192004740, 1770192004740);

INSERT INTO snatch.versions (component, version) VALUES ('store', 1);
INSERT INTO snatch.versions (component, version) VALUES ('claw', 1);

SELECT pg_catalog.setval('snatch.queue_positions', 4, true);

ALTER TABLE ONLY snatch.queue_messages
    ADD CONSTRAINT queue_messages_pkey PRIMARY KEY (queue, "position");

ALTER TABLE ONLY snatch.queue_readers
    ADD CONSTRAINT queue_readers_pkey PRIMARY KEY (queue);

ALTER TABLE ONLY snatch.store_batches
    ADD CONSTRAINT store_batches_pkey PRIMARY KEY (epoch);

ALTER TABLE ONLY snatch.store_entries
    ADD CONSTRAINT store_entries_pkey PRIMARY KEY (queue, id);

ALTER TABLE ONLY snatch.store_identities
    ADD CONSTRAINT store_identities_pkey PRIMARY KEY (identity);

ALTER TABLE ONLY snatch.store_leases
    ADD CONSTRAINT store_leases_pkey PRIMARY KEY (name);

ALTER TABLE ONLY snatch.store_members
    ADD CONSTRAINT store_members_pkey PRIMARY KEY (name);

ALTER TABLE ONLY snatch.store_records
    ADD CONSTRAINT store_records_pkey PRIMARY KEY (key);

ALTER TABLE ONLY snatch.store_sessions
    ADD CONSTRAINT store_sessions_pkey PRIMARY KEY (epoch);

ALTER TABLE ONLY snatch.versions
    ADD CONSTRAINT versions_pkey PRIMARY KEY (component);

CREATE INDEX store_entries_owner_idx ON snatch.store_entries USING btree (owner) WHERE (owner <> 0);

CREATE INDEX store_identities_until_idx ON snatch.store_identities USING btree (until);

CREATE INDEX store_records_due_at_idx ON snatch.store_records USING btree (due_at) WHERE (due_at IS NOT NULL);

REVOKE ALL ON FUNCTION snatch.send(queue text, payload text, headers jsonb) FROM PUBLIC;
