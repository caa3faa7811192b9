"""The Flower Exchange: orders.csv in, execution_rep.csv out. See docs/reference/flower.md.

`orders.OrderReader` judges each row and hands it to an `order_entry.OrderEntry`, which has the
valid ones matched. A `report.ReportWriter` turns what comes back into rows.
"""
