"""The paper's study: its runs, and the tables and figures made from them."""
