from tools.docs import PAGES, ROOT, fill

for page in PAGES:
    text = page.read_text(encoding="utf-8")
    if (filled := fill(text)) != text:
        page.write_text(filled, encoding="utf-8")
        print(f"updated {page.relative_to(ROOT)}")
