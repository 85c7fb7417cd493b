"""What a person sees and what is stored: summaries, plots, pages and result folders, all made from records."""
