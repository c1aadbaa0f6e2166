"""The fields of the two record formats of OMNIS, TU München's document server, in their order."""

OMNIS_FIELDS = {
    "omnis3": tuple(
        """
        Docno Arch_datum ISBN ISSN Autor Bandnummer Beitragstitel Bemerkung Heftnummer Herausgeber
        Institution Jahr Titel Reportnummer Serientitel Signatur Standort Tagungsbezeichnung
        Tagungsjahr Tagungsort Verlag
        """.split()  # noqa: SIM905
    ),
    "omnis4": tuple(
        """
        Docno Klasse ZeitschriftID ZDatenTitel ZSerientitel ZTitel ZTitel_Abkuerzung ZUntertitel
        ZVerlag ZInstitution ZHerausgeber ZStandort ZISSN ZExternID ZBemerkung HeftID HDatenTitel
        HJahr HMonat HBandnummer HHeftnummer HErsteSeite HLetzteSeite HTagung HTagungsort
        HTagungsjahr HHerausgeber HStandort HSignatur HExternID HSpeziell HKum_Index HRegister
        HKongresse HLieferbar HBemerkung ArtikelID ADatenTitel AAutor ATitel AUntertitel AErsteSeite
        ALetzteSeite AExternID ABemerkung DokumentKlasseText DokumentRefKlasse
        """.split()  # noqa: SIM905
    ),
}
