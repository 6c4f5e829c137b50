"""S3, and what an earlier release has stored."""

import logging
import shutil
from pathlib import Path

import pyarrow as pa
from deltalake import write_deltalake

from common import *


def s3_takes_a_run_and_a_clustering():
    import boto3
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    url = "http://127.0.0.1:%d" % server.get_host_and_port()[1]
    env = {"AWS_ENDPOINT_URL": url, "AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "secret", "AWS_REGION": "us-east-1"}
    options = {"storage_options": {**env, "AWS_ALLOW_HTTP": "true"}}
    s3 = boto3.client("s3", "us-east-1", endpoint_url=url, aws_access_key_id="key", aws_secret_access_key="secret")
    s3.create_bucket(Bucket="lake")

    words = "run - --dims x,y --id id --out delta:s3://lake/a/run --file-rows 300 --state state"
    bmtree(words, text=lines(points(1000)), env=env)
    bmtree(words, text=lines(points(500, first=800, seed=1)), env=env)
    assert rows("s3://lake/a/run", **options) == points(1000)[:800] + points(500, first=800, seed=1)

    # The call waits for its queries while another writer takes the version that it had in mind.
    write_deltalake("s3://lake/t", pa.Table.from_pylist(points(2000)), **options)
    call = start("cluster s3://lake/t - --dims x,y --file-rows 300 --learner greedy", env)
    call.stdin.write("x_min,x_max\n" + "1,2\n" * 50_000)
    call.stdin.flush()
    write_deltalake("s3://lake/t", pa.Table.from_pylist(points(10, first=2000)), mode="append", **options)
    assert "version   2" in finish(call)
    assert rows("s3://lake/t", **options) == points(2000) + points(10, first=2000)
    assert cluster("s3://lake/t", env)["new_rows"] == 10
    assert "secret" not in bmtree("cluster s3://no-such-bucket/t --dims x", 1, env=env)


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
