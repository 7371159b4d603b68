<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-ps1-save">
    <comment>PlayStation save</comment>
    <!-- A region and a product code, as in BASLUS-00067 -->
    <glob pattern="B[AEI][A-Z][A-Z][A-Z][A-Z][-_P][0-9][0-9][0-9][0-9][0-9]*" case-sensitive="true" weight="40"/>
    <glob pattern="*.mcs"/>
    <magic priority="60">
      <!-- A raw save: SC, and the number of icon frames -->
      <match type="string" offset="0" value="SC">
        <match type="byte" offset="2" value="0x10" mask="0xFC"/>
      </match>
      <!-- .mcs: a first directory frame, and then a raw save -->
      <match type="little32" offset="0" value="0x51">
        <match type="string" offset="128" value="SC"/>
      </match>
      <match type="string" offset="0" value="\0VSP"/>
    </magic>
  </mime-type>
</mime-info>
