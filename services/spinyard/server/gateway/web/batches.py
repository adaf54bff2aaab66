"""The routes about batches."""

from werkzeug.wrappers import Response

from spinyard.export.job_table import jobs_to_csv
from spinyard.export.results import message_to_dict
from spinyard.server.gateway.web.queries import PAGE_SIZE
from spinyard.server.gateway.web.responses import attachment
from spinyard.server.gateway.web.visit import Visit
from spinyard.v1 import gateway_pb2 as messages


def page(visit: Visit) -> dict[str, object]:
    owner, token = (visit.request.args.get(name, "") for name in ("owner", "page"))
    found = visit.call(messages.ListBatchesRequest(owner=owner, page_size=PAGE_SIZE, page_token=token))
    return {"batches": [message_to_dict(one) for one in found.batches], "next_page": found.next_page_token}


def one(visit: Visit, batch_id: str) -> dict[str, object]:
    return message_to_dict(visit.call(messages.GetBatchRequest(batch_id=batch_id)))


def cancel(visit: Visit, batch_id: str) -> dict[str, object]:
    return message_to_dict(visit.call(messages.CancelBatchRequest(batch_id=batch_id)))


def retry(visit: Visit, batch_id: str) -> dict[str, object]:
    return message_to_dict(visit.call(messages.RetryBatchRequest(batch_id=batch_id)))


def results_file(visit: Visit, batch_id: str) -> Response:
    with visit.transferring():
        rows = visit.stream(messages.GetBatchResultsRequest(batch_id=batch_id, summaries_only=True))
        return attachment(jobs_to_csv([row.job for row in rows]), f"{batch_id}.csv", "text/csv")
