"""General encodings on which both records and protocols build: BER, SOIF and CSV."""
