    -- A run that watches the queries is told a sample of the boxes. A notification must never fail
    -- the caller or hold it up, so none is sent wherever it could.
    IF watch_until > clock_timestamp() THEN
        -- The clock draws the sample, since random() would disturb a caller who has set its seed.
        tick := date_part('microseconds', clock_timestamp());
        IF tick % 9973 < watch_share * 9973
            AND NOT pg_is_in_recovery()
            -- Notifications pile up in a transaction, and its commit keeps the others' waiting. So
            -- it must be young, and have written nothing that the commit would have to flush.
            AND clock_timestamp() < now() + interval '20 seconds'
            AND pg_current_xact_id_if_assigned() IS NULL
            -- The commit may have to wait for a synchronous standby.
            AND (current_setting('synchronous_standby_names') = ''
                OR current_setting('synchronous_commit') IN ('local', 'off'))
            -- A transaction that has notified cannot be prepared. A lone statement never is.
            AND (current_setting('max_prepared_transactions') = '0'
                OR statement_timestamp() = now() AND current_query() !~* '[[:<:]](begin|transaction)[[:>:]]')
            -- A full queue would fail the commit.
            AND coalesce(current_setting('max_notify_queue_pages', true)::integer >= {queue_pages}, true)
            AND pg_notification_queue_usage() < 0.25
            AND has_function_privilege('pg_notify(text, text)'::regprocedure, 'EXECUTE')
        THEN
            -- A parallel worker cannot notify. It has no port, but nor has a client on a socket.
            is_client := inet_client_port() IS NOT NULL;
            IF NOT is_client AND has_function_privilege('pg_stat_get_activity(integer)'::regprocedure, 'EXECUTE') THEN
                is_client := (SELECT a.backend_type = 'client backend' FROM pg_stat_get_activity(pg_backend_pid()) AS a);
            END IF;
            IF is_client THEN
                -- The tick keeps equal boxes of one transaction from being folded into one.
                PERFORM pg_notify(watch_channel, array_to_string(sides, ' ') || ' ' || tick);
            END IF;
        END IF;
    END IF;
