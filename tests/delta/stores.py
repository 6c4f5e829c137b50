"""The clouds' stores, and what an earlier release has stored."""

import base64
import logging
import os
import random
import re
import shutil
import subprocess
from pathlib import Path

import pyarrow as pa
from bucket import Bucket
from common import *
from deltalake import DeltaTable, write_deltalake


def takes_a_run_and_a_clustering(lake, env, seen_at, **options):
    """The other reader and writer finds the same tables under `seen_at`."""
    words = f"run - --dims x,y --id id --out delta:{lake}/a/run --file-rows 300 --state state"
    bmtree(words, text=lines(points(1000)), env=env)
    bmtree(words, text=lines(points(500, first=800, seed=1)), env=env)
    assert rows(f"{seen_at}/a/run", **options) == points(1000)[:800] + points(500, first=800, seed=1)

    # The call waits for its queries while another writer takes the version that it had in mind.
    write_deltalake(f"{seen_at}/t", pa.Table.from_pylist(points(2000)), **options)
    call = start(f"cluster {lake}/t - --dims x,y --file-rows 300 --learner greedy", env)
    call.stdin.write("x_min,x_max\n" + "1,2\n" * 50_000)
    call.stdin.flush()
    write_deltalake(f"{seen_at}/t", pa.Table.from_pylist(points(10, first=2000)), mode="append", **options)
    assert "version   2" in finish(call)
    assert rows(f"{seen_at}/t", **options) == points(2000) + points(10, first=2000)
    assert cluster(f"{lake}/t", env)["new_rows"] == 10

    # This is more than one part.
    blobs = pa.table({"id": range(170), "blob": [random.Random(n).randbytes(100_000) for n in range(170)]})
    write_deltalake(f"{seen_at}/large", blobs, **options)
    assert cluster(f"{lake}/large --dims id --learner greedy --depth 2", env)["files_added"] == 1
    assert DeltaTable(f"{seen_at}/large", **options).to_pyarrow_table().equals(blobs)


def s3_takes_a_run_and_a_clustering():
    import boto3
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    env = {"AWS_ENDPOINT_URL": url, "AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "secret", "AWS_REGION": "us-east-1"}
    s3 = boto3.client("s3", "us-east-1", endpoint_url=url, aws_access_key_id="key", aws_secret_access_key="secret")
    s3.create_bucket(Bucket="lake")
    takes_a_run_and_a_clustering("s3://lake", env, "s3://lake", storage_options={**env, "AWS_ALLOW_HTTP": "true"})
    assert "secret" not in bmtree("cluster s3://no-such-bucket/t --dims x", 1, env=env)


def azure_takes_a_run_and_a_clustering():
    from azure.storage.blob import BlobServiceClient

    key = base64.b64encode(b"a dummy key").decode()
    words = "azurite-blob --blobHost 127.0.0.1 --blobPort 0 --inMemoryPersistence --disableTelemetry --skipApiVersionCheck --silent"
    server = subprocess.Popen(words.split(), stdout=subprocess.PIPE, text=True, env={**os.environ, "AZURITE_ACCOUNTS": f"account:{key}"})
    try:
        url = next(found[1] for line in server.stdout if (found := re.search(r"listens on (\S+)", line)))
        BlobServiceClient(f"{url}/account", {"account_name": "account", "account_key": key}).create_container("lake")
        env = {"AZURE_STORAGE_ENDPOINT": f"{url}/account", "AZURE_STORAGE_ACCOUNT_NAME": "account", "AZURE_STORAGE_ACCOUNT_KEY": key}
        options = {"storage_options": {**env, "AZURE_ALLOW_HTTP": "true"}}
        takes_a_run_and_a_clustering("abfss://lake@account.dfs.core.windows.net", env, "az://lake", **options)
        assert cluster("az://lake/t", env)["rows"] == 2010
        del env["AZURE_STORAGE_ACCOUNT_KEY"]
        assert "secret" not in bmtree("cluster az://lake/t", 1, env={**env, "AZURE_STORAGE_SAS_KEY": "sv=2020-02-10&sig=secret"})
    finally:
        server.kill()


def google_takes_a_run_and_a_clustering():
    takes_a_run_and_a_clustering("gs://lake", Bucket().env, "lake")


def manifests_of_version_1_are_continued():
    """One table of the sample is a run's, with its state folder. The other has been clustered."""
    shutil.copytree(Path(__file__).parent.parent / "golden/delta-1", ".", dirs_exist_ok=True)
    held, new = rows("run"), points(40, first=280, seed=7)
    assert "resuming" in bmtree(Path("command").read_text(), text=lines(new))
    assert rows("run") == held[:280] + new

    held = rows("clustered")
    assert cluster("clustered")["bytes_rewritten"] == 0
    write_deltalake("clustered", pa.Table.from_pylist(points(9, first=900)), mode="append")
    done = cluster("clustered")
    assert (done["learned"], done["files_removed"]) == (False, 1) and rows("clustered") == held + points(9, first=900)
