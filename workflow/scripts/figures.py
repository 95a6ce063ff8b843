"""Draw every figure of the study."""

from gridtail.files import write_file
from gridtail.report.figures import draw, render_as
from gridtail.report.fonts import note_on_boxes
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    tables = job.read_tables()
    for png, pdf in zip(job.outputs["png"], job.outputs["pdf"], strict=True):
        figure = draw(png.stem, tables)
        for path, content in zip((png, pdf), render_as(figure, "png", "pdf"), strict=True):
            write_file(path, content)
        if note := note_on_boxes(figure):
            job.warn(f"In the figures: {note}")
